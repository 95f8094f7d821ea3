"""What households and lenders expect: the forecast rules, the spreads, and the transitions that they imply."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, block_count, by_block_axes
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import lottery


class Guess(NamedTuple):
    """The unknowns of the outer fixed point."""

    prices: np.ndarray  # [price] the grid, and in logs the rules' knots
    rules: np.ndarray  # [rule, price] next year's log price
    spreads: np.ndarray  # [pool x state], flat
    kappa_shift: float  # added to lender.cost_of_capital


class Transitions(NamedTuple):
    """[block, k] where each block may lead, before the next income is drawn: to a state and a price node."""

    successor: np.ndarray  # that block of next year, with this year's income node
    household: np.ndarray  # beta x its probability
    lender: np.ndarray  # m x its probability


def make_transitions(economy: Economy, guess: Guess, axes: Axes) -> Transitions:
    deck = economy.deck
    below, upper = lottery(guess.prices, np.exp(guess.rules))
    kappa = economy.by_state(deck.lender.cost_of_capital) + guess.kappa_shift
    discounts = (deck.preferences.beta * economy.transition, economy.state_prices(kappa, economy.subsidy))
    shape = (block_count(axes), np.bincount(economy.rule_origin).max(), min(axes.prices, 2))
    transitions = Transitions(np.zeros(shape, np.int64), np.zeros(shape, f32), np.zeros(shape, f32))
    blocks, successor, *weights = (by_block_axes(axes, array) for array in (np.arange(shape[0]), *transitions))
    for rule, (state, following) in enumerate(zip(economy.rule_origin, economy.rule_destination, strict=True)):
        k = rule - np.searchsorted(economy.rule_origin, state)
        for side, chance in enumerate((1 - upper[rule], upper[rule])[: axes.prices]):
            successor[state, :, :, k, side] = blocks[following, below[rule] + side]
            for weight, discount in zip(weights, discounts, strict=True):
                weight[state, :, :, k, side] = discount[state, following] * chance[:, None]
    return Transitions(*(array.reshape(len(array), -1) for array in transitions))
