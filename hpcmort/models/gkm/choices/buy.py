"""Buying a house with a new loan (section 3.2).

    alpha + max over S' and M' of  u(c) + beta E V(S', M'),     M' at most phi p h (equation 2) and any other limit

Out of cash X the buyer pays the price p h of a house of size h, and the costs of moving, c_m p h + k_m; the rest is an
owner's budget.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.regimes import NONE
from hpcmort.models.gkm.choices.budget import Owning, savings_problems
from hpcmort.models.gkm.choices.by_cash import Alternatives
from hpcmort.models.gkm.economy.layout import Block, loan_under
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import kernel


@kernel
def purchases(tables: Tables, block: Block, offered: Owning, size: int, contract: int) -> Alternatives:
    """For each offer of the contract, one alternative for each balance node in its band, and one for its limit."""
    (age, state, node, income), axes, count = block, tables.axes, 0
    loans = np.empty(axes.offers * (axes.balances + 1), f32)
    for offer in range(axes.offers):
        limit, floor = (
            tables.new_loan_limit[age, state, node, income, offer, size],
            tables.new_loan_floor[node, offer, size],
        )
        if tables.offer_contract[offer] == contract and limit != NONE:
            for k in range(max(int(np.ceil(limit) - floor), 0) + 1):
                loans[count] = loan_under(axes, offer, min(floor + f32(k), limit))
                count += 1
    loans, charges = loans[:count], np.full(count, tables.purchase_cost[node, size])
    return Alternatives(savings_problems(offered, loans, charges), loans, tables.ownership_utility[age, size])
