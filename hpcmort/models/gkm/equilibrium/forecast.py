"""Fit the forecast rules (equation 8) to a simulation, and say how the fit would move with them.

Moving the rules straight to the regression diverges. Demand is flat, so a rule that promises a higher price
next year raises this year's several times as much, which shifts the next regression the other way. That
feedback is taken from a one-line model of demand:

    d log p = (d E log p' - HOLDING_YEARS d spread) / (DOWN_PAYMENT_DRAG + 1 - slope of E log p' in log p)

The model only steers the search. Convergence is judged on the simulation itself.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.numerics import regression
from hpcmort.parallel.team import ordered_sum

# By finite differences in the paper's economy, the first is 0.2 under loose credit and 0.5 under tight.
DOWN_PAYMENT_DRAG = 0.3
HOLDING_YEARS = 2.5

ANCHOR_WEIGHT = 1e-3


class Estimates(NamedTuple):
    """What a simulation says about a guess."""

    fit: regression.Fit
    gap: np.ndarray  # [observation] the regression less the rule, at each price that occurred
    feedback: np.ndarray  # [rule x knot, unknown] how the regression moves with the rules and spreads
    knot_weights: np.ndarray  # [rule, knot, knot] W, such that v' W v is a spline's mean square where prices occurred
    rule: np.ndarray  # [observation]
    log_price: np.ndarray  # [observation]


def _price_response(
    economy: Economy, guess: Guess, states: np.ndarray, weights: np.ndarray, tilt: np.ndarray
) -> np.ndarray:
    """d log p / d (rules, spreads), [year, unknown], along one history."""
    chance = np.zeros((economy.size, economy.rule_origin.size))
    chance[economy.rule_origin, np.arange(chance.shape[1])] = economy.transition[
        economy.rule_origin, economy.rule_destination
    ]
    persistence = ((chance[states] @ guess.rules) * tilt).sum(axis=1)
    expected = (chance[states][:, :, None] * weights[:, None, :]).reshape(states.size, -1)
    effects = np.hstack([expected, -HOLDING_YEARS * np.eye(economy.size)[states]])
    return effects / (DOWN_PAYMENT_DRAG + (1 - persistence).clip(0, 1))[:, None]


def estimate_rules(simulation: Simulation, all_states: np.ndarray, prices: np.ndarray) -> Estimates:
    """Each history's normal equations are formed by a rank that simulated it, then summed. Collective."""
    economy, guess, grid = simulation.market.economy, simulation.market.guess, simulation.market.grid
    knots, states, log_price = np.log(guess.prices), all_states[:, simulation.discard : -1], np.log(prices)
    rule, (rules, size) = economy.rule_of[states[:, :-1], states[:, 1:]], guess.rules.shape
    mine = simulation.population.histories[grid.market.rank :: grid.market.size]

    sums = np.zeros((len(states), rules, size + 1, size + 1))
    for history in mine:
        sums[history] = regression.cross_products(
            knots, rules, rule[history], log_price[history, :-1], log_price[history, 1:]
        )
    sums, penalty = ordered_sum(grid.team.merge(sums)), economy.deck.solver.bend_penalty
    anchor = guess.rules
    if economy.splits > 1:  # a rule that is seldom seen leans on those that differ from it only by rate noise
        pair = economy.base[economy.rule_origin] * economy.size + economy.base[economy.rule_destination]
        anchor = regression.fit(
            knots, np.tensordot(pair[:, None] == pair, sums, 1), penalty, anchor, ANCHOR_WEIGHT
        ).values
    fit = regression.fit(knots, sums, penalty, anchor, ANCHOR_WEIGHT)

    moved = np.zeros((len(states), rules, size, guess.rules.size + economy.size))
    for history in mine:
        x, rule_used = log_price[history], rule[history]
        weights, tilt = (
            regression.basis(knots, x),
            (regression.basis(knots, x + 0.02) - regression.basis(knots, x - 0.02)) / 0.04,
        )
        response = _price_response(economy, guess, states[history], weights, tilt)
        slope = (tilt[:-1] * fit.values[rule_used]).sum(axis=1).clip(0, 1.5)
        shift = response[1:] - slope[:, None] * response[:-1]
        for number in range(rules):
            moved[history, number] = weights[:-1][rule_used == number].T @ shift[rule_used == number]
    feedback = np.linalg.solve(
        regression.penalised(knots, sums, penalty, ANCHOR_WEIGHT), ordered_sum(grid.team.merge(moved))
    )

    rule, log_price = rule.ravel(), log_price[:, :-1].ravel()
    gap = regression.predict(knots, fit.values - guess.rules, rule, log_price)
    knot_weights = sums[:, :-1, :-1] / fit.observations.clip(1)[:, None, None]
    return Estimates(fit, gap, feedback.reshape(guess.rules.size, -1), knot_weights, rule, log_price)
