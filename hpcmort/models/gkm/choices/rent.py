"""Renting, with a clean record or with a default flag (section 3.2).

    max over S' of  u(X + Y - tau(Y) - q - S' / (1 + r)) + beta E V(S', renter)

X is cash, and q the rent.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.by_cash import Alternatives, ByCash, offer
from hpcmort.models.gkm.economy.layout import RENTS, RENTS_FLAGGED, Block, cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics import savings
from hpcmort.numerics.jit import kernel


@kernel
def offer_renting(tables: Tables, block: Block, continuation: np.ndarray, table: ByCash) -> None:
    """`continuation` is [default flag, renters' savings]."""
    parts, outlay = cash_table(tables.axes), tables.renter_savings * tables.bond_price[block.state]
    after_rent = np.full(1, tables.renter_income[tables.retired[block.age], block.state, block.income] - tables.rent)
    for flagged in range(2):
        problem = savings.pose_smooth(outlay, after_rent, continuation[flagged].reshape(-1, 1), tables.risk_aversion)
        renting = Alternatives(problem, np.full(1, f32(RENTS_FLAGGED if flagged else RENTS)), f32(0))
        if flagged:
            offer(renting, tables.renter_savings, table, parts.flagged)
        else:
            offer(renting, tables.cash, table, parts.housing)
