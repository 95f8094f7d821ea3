"""Buying a house with a new loan (section 3.2).

    alpha + max over S' and M' of  u(c) + beta E V(S', M'),     M' at most phi p (equation 2) and any payment limit

Out of cash X the buyer pays the price p and the costs of moving, c_m p + k_m; the rest is an owner's budget.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.tables import NONE
from hpcmort.models.gkm.choices.budget import Owning, savings_problems
from hpcmort.models.gkm.choices.by_cash import Alternatives
from hpcmort.models.gkm.economy.layout import Block, loan_under
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import kernel


@kernel
def purchases(tables: Tables, block: Block, owning: Owning) -> Alternatives:
    """One alternative for each balance node under the credit limit, and one for the limit itself.

    If a new loan may convert at once, the same follow in its converted regime.
    """
    limit = tables.new_loan_limit[block.age, block.state, block.price_node, block.income]
    axes, nodes, regime = tables.axes, int(np.ceil(limit)) + 1, tables.origination[block.state, block.price_node]
    converted = tables.converted_at_once[block.state, block.price_node]
    count = nodes if converted == NONE else 2 * nodes
    as_stored, loans, charges = np.empty(count, f32), np.empty(count, f32), np.empty(count, f32)
    for k in range(count):
        as_stored[k] = loan_under(axes, 0 if k < nodes else converted - regime, min(f32(k % nodes), limit))
        loans[k], charges[k] = loan_under(axes, regime, as_stored[k]), tables.purchase_cost[block.price_node]
    return Alternatives(savings_problems(owning, loans, charges), as_stored, tables.ownership_utility[block.age])
