"""Forecast rules x' = f(x), one for each pair of aggregate states, fitted as linear splines.

A rule is its values at the knots. Fitting works from sums that add over histories, so that each rank
needs only its own.
"""

from typing import NamedTuple

import numpy as np


class Fit(NamedTuple):
    values: np.ndarray  # [rule, knot]
    r_squared: np.ndarray  # [rule]; 1 where the data do not vary
    observations: np.ndarray  # [rule] their total weight
    variance: np.ndarray  # [rule] of the data that it explains


def basis(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Weights [..., knot] that interpolate between knots and extend the end segments beyond them."""
    below = (np.searchsorted(knots, x, side="right") - 1).clip(0, knots.size - 2)[..., None]
    upper = (x[..., None] - knots[below]) / np.diff(knots)[below]
    index = np.arange(knots.size)
    return (index == below) * (1 - upper) + (index == below + 1) * upper


def predict(knots: np.ndarray, values: np.ndarray, rule: np.ndarray, x: np.ndarray) -> np.ndarray:
    return (basis(knots, x) * values[rule]).sum(axis=-1)


def cross_products(
    knots: np.ndarray, rules: int, rule: np.ndarray, x: np.ndarray, y: np.ndarray, weight: np.ndarray | None = None
) -> np.ndarray:
    """Z'WZ for each rule, where Z is the basis with y as a last column: the normal equations."""
    data = np.column_stack([basis(knots, x), y])
    weighted, sums = (
        data if weight is None else weight[:, None] * data,
        np.zeros((rules, knots.size + 1, knots.size + 1)),
    )
    np.add.at(sums, rule, weighted[:, :, None] * data[:, None, :])
    return sums


def penalised(knots: np.ndarray, sums: np.ndarray, bend_penalty: float, anchor_weight: float) -> np.ndarray:
    """The left side of the normal equations of `fit`, [rule, knot, knot]."""
    slopes = np.diff(np.eye(knots.size), axis=0) / np.diff(knots)[:, None]
    bends = np.diff(slopes, axis=0) * np.diff(knots).mean()
    return sums[:, :-1, :-1] + bend_penalty * bends.T @ bends + anchor_weight * np.eye(knots.size)


def fit(knots: np.ndarray, sums: np.ndarray, bend_penalty: float, anchor: np.ndarray, anchor_weight: float) -> Fit:
    """Penalised least squares from summed `cross_products`.

    A bend costs as much as `bend_penalty` observations that miss by its size, which continues a rule in
    a straight line over knots with no data. A faint pull towards the rules `anchor` settles what the data
    leave open, such as the slope of a rule seen once.
    """
    gram, target, squares = sums[:, :-1, :-1], sums[:, :-1, -1], sums[:, -1, -1]
    values = np.linalg.solve(
        penalised(knots, sums, bend_penalty, anchor_weight), (target + anchor_weight * anchor)[..., None]
    )[..., 0]

    observations = gram.sum(axis=(1, 2)).round(6)
    unexplained = squares - 2 * (values * target).sum(axis=1) + np.einsum("ri,rij,rj->r", values, gram, values)
    total = squares - target.sum(axis=1) ** 2 / observations.clip(1e-6)
    varies = total > 1e-9
    return Fit(
        values, 1 - varies * unexplained / np.where(varies, total, 1), observations, total / observations.clip(1e-6)
    )


def den_haan_r_squared(knots: np.ndarray, values: np.ndarray, rule: np.ndarray, x: np.ndarray, horizon: int) -> float:
    """R-squared of x against forecasts made `horizon` periods before from the rules and the shocks alone.

    `x` is [history, period], and `rule` [history, period - 1] names the rule that leads out of each period.
    """
    starts = x.shape[1] - horizon
    forecast = x[:, :starts]
    for step in range(horizon):
        forecast = predict(knots, values, rule[:, step : step + starts], forecast.clip(knots[0], knots[-1]))
    actual = x[:, horizon:]
    return float(1 - ((actual - forecast) ** 2).mean() / max(actual.var(), 1e-300))
