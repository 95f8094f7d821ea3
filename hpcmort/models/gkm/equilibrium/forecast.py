"""Fit the forecast rules (equation 8) to a simulation, and say how the fit would move with them.

Moving the rules straight to the regression diverges. Demand is flat, so a rule that promises a higher price
next year raises this year's several times as much, which shifts the next regression the other way. That
feedback is taken from a small model of demand:

    boost   = (d E log p' - HOLDING_YEARS d spread) / (DRAG x down payment + 1 - slope of E log p' in log p + eta)
    d log p = boost - FADING x (a moving average of past boosts)

where eta is the elasticity of supply, and each pool's spread counts by its share of lending. A boost fades because it
draws buyers forward from later years, and leaves owners with more debt.

The model only steers the search. Convergence is judged on the simulation itself.
"""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.beliefs import Guess
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.break_even import shares_of_lending
from hpcmort.models.gkm.equilibrium.observations import Observations, by_state
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.numerics import regression
from hpcmort.parallel.team import ordered_sum

# These are fitted to finite differences in the paper's economy, where they explain three quarters of the response.
DRAG, HOLDING_YEARS, FADING, MEMORY = 1.7, 2.0, 0.55, 0.87
LEAST_DOWN_PAYMENT = 0.05
STEEPEST_RULE = 2.5

ANCHOR_WEIGHT = 1e-3


class Estimates(NamedTuple):
    """What a simulation says about a guess."""

    fit: regression.Fit
    gap: np.ndarray  # [observation] the regression less the rule, at each price that occurred
    feedback: np.ndarray  # [rule x knot, unknown] how the regression moves with the rules and spreads
    knot_weights: np.ndarray  # [rule, knot, knot] W, such that v' W v is a spline's mean square where prices occurred
    normal_matrix: np.ndarray  # [rule, knot, knot] the left side of the regression's normal equations
    weight: np.ndarray  # [observation]
    rule: np.ndarray  # [observation]
    log_price: np.ndarray  # [observation]


def _basis_and_slope(knots: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return regression.basis(knots, x), (regression.basis(knots, x + 0.02) - regression.basis(knots, x - 0.02)) / 0.04


def _price_response(economy: Economy, guess: Guess, shares: np.ndarray, seen: Observations) -> np.ndarray:
    """d log p / d (rules, spreads), [observation, unknown], in one history. `shares` of lending are [pool, state]."""
    states, (weights, tilt) = seen.state, _basis_and_slope(np.log(guess.prices), seen.log_price)
    chance = np.zeros((economy.size, economy.rule_origin.size))
    chance[economy.rule_origin, np.arange(chance.shape[1])] = economy.transition[
        economy.rule_origin, economy.rule_destination
    ]
    persistence = ((chance[states] @ guess.rules) * tilt).sum(axis=1)
    expected = (chance[states][:, :, None] * weights[:, None, :]).reshape(states.size, -1)
    effects = np.hstack([expected, *(-HOLDING_YEARS * np.diag(share)[states] for share in shares)])
    drag = DRAG * (1 - economy.ltv_limit[states]).clip(LEAST_DOWN_PAYMENT)
    boost = effects / (drag + economy.deck.housing.supply_elasticity + (1 - persistence).clip(0, 1))[:, None]
    past = np.zeros(boost.shape)
    for now, before in enumerate(seen.year_before.tolist()):
        past[now] = MEMORY * past[before] + (1 - MEMORY) * boost[before] if before >= 0 else boost[now]
    return np.asarray(boost - FADING * past)


def estimate_rules(market: HousingMarket, seen: Observations) -> Estimates:
    """The ranks share the histories, and form each one's normal equations, which are then summed. Collective."""
    economy, guess, grid = market.economy, market.guess, market.grid
    knots, (rules, size), histories = np.log(guess.prices), guess.rules.shape, len(seen.rule)
    mine = range(grid.team.rank, histories, grid.team.size)

    sums = np.zeros((histories, rules, size + 1, size + 1))
    for history in mine:
        one = Observations(*(field[history] for field in seen))
        sums[history] = regression.cross_products(knots, rules, one.rule, one.log_price, one.next_log_price, one.weight)
    sums, penalty = ordered_sum(grid.team.merge(sums)), economy.deck.solver.bend_penalty
    anchor = guess.rules
    if economy.splits > 1:  # a rule that is seldom seen leans on those that differ from it only by rate noise
        pair = economy.base[economy.rule_origin] * economy.size + economy.base[economy.rule_destination]
        anchor = regression.fit(
            knots, np.tensordot(pair[:, None] == pair, sums, 1), penalty, anchor, ANCHOR_WEIGHT
        ).values
    fit = regression.fit(knots, sums, penalty, anchor, ANCHOR_WEIGHT)

    moved = np.zeros((histories, rules, size, guess.rules.size + guess.spreads.size))
    shares = shares_of_lending(by_state(economy, seen, seen.lent) + 1e-300, economy.size)
    for history in mine:
        one = Observations(*(field[history] for field in seen))
        weights, tilt = _basis_and_slope(knots, one.log_price)
        response = _price_response(economy, guess, shares, one)
        slope = (tilt * fit.values[one.rule]).sum(axis=1).clip(0, STEEPEST_RULE)
        shift = one.weight[:, None] * (np.roll(response, -1, axis=0) - slope[:, None] * response)
        for number in range(rules):
            moved[history, number] = weights[one.rule == number].T @ shift[one.rule == number]
    normal_matrix = regression.penalised(knots, sums, penalty, ANCHOR_WEIGHT)
    feedback = np.linalg.solve(normal_matrix, ordered_sum(grid.team.merge(moved)))

    weight, rule, log_price = (field[seen.weight > 0] for field in (seen.weight, seen.rule, seen.log_price))
    return Estimates(
        fit=fit,
        gap=regression.predict(knots, fit.values - guess.rules, rule, log_price),
        feedback=feedback.reshape(guess.rules.size, -1),
        knot_weights=sums[:, :-1, :-1] / fit.observations.clip(1)[:, None, None],
        normal_matrix=normal_matrix,
        weight=weight,
        rule=rule,
        log_price=log_price,
    )
