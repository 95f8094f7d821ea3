"""Next year's values, seen from the end of this one: first over income, then over state and price."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.policies import Block
from hpcmort.models.gkm.tables import Tables
from hpcmort.numerics.jit import entry_loop, kernel, loop

HOUSEHOLD, LENDER, CONSUMPTION = range(3)
"""The kinds of value, in arrays [block, kind, column]: V, Pi, and the part of V that is due to consumption."""


@loop
def _add(total: np.ndarray, weight: f32, values: np.ndarray) -> None:
    for column in range(total.size):
        total[column] += weight * values[column]


@entry_loop
def average_over_income(transition: np.ndarray, first: int, last: int, values: np.ndarray, out: np.ndarray) -> None:
    """For blocks first to last, `values` expected from last year's income; `transition` is [state, from, to]."""
    states, incomes = transition.shape[:2]
    for number in range(first, last):
        state, income = number * states // len(values), number % incomes
        for kind in range(values.shape[1]):
            total = out[number, kind]
            for column in range(total.size):
                total[column] = 0
            for drawn in range(incomes):
                if transition[state, income, drawn] > 0:
                    _add(total, f32(transition[state, income, drawn]), values[number - income + drawn, kind])


@kernel
def continuation(
    tables: Tables,
    block: Block,
    successor: np.ndarray,
    discount: np.ndarray,
    following: np.ndarray,
    kind: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Discounted expected values after this year's choices: owners' [savings, way row], renters' [flag, savings]."""
    here = block.state * tables.prices.size + block.node
    total = np.zeros(following.shape[2], f32)
    for k in range(successor.shape[1]):
        if discount[here, k] > 0:
            _add(total, discount[here, k], following[successor[here, k] * tables.incomes + block.income, kind])
    owners, balances = len(tables.holding), tables.balances.size
    by_regime, renters = total[:owners].reshape(tables.savings.size, -1), total[owners:].reshape(2, -1)
    if tables.rate.shape[1] == tables.regimes:
        return by_regime, renters
    # Refinancing under water leads to the regime of a new loan.
    by_way = np.empty((tables.savings.size, by_regime.shape[1] + balances), f32)
    new_loan = tables.origination[block.state, block.node] * balances
    for s in range(tables.savings.size):
        for row in range(by_way.shape[1]):
            by_way[s, row] = by_regime[s, row if row < by_regime.shape[1] else new_loan + row % balances]
    return by_way, renters
