"""Renting, with a clean record or with a default flag (section 3.2).

    max over S' of  u(X + Y - tau(Y) - q - S' / (1 + r)) + beta E V(S', renter)

X is cash, and q the rent.
"""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.choices.budget import outlays
from hpcmort.models.gkm.choices.by_cash import Alternatives, Entries, offer
from hpcmort.models.gkm.economy.decisions import RENTS, RENTS_FLAGGED
from hpcmort.models.gkm.economy.layout import Block, cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import kernel
from hpcmort.numerics.pieces import pose


@kernel
def offer_renting(tables: Tables, block: Block, continuation: np.ndarray, entries: Entries) -> None:
    """`continuation` is [default flag, renters' savings]."""
    parts, outlay = cash_table(tables.axes), outlays(tables, block, tables.renter_savings)
    after_rent = np.full(1, tables.renter_income[tables.stage[block.age], block.state, block.income] - tables.rent)
    for flagged in range(2):
        problem = pose(outlay, after_rent, continuation[flagged].reshape(-1, 1), tables.risk_aversion, smooth=True)
        renting = Alternatives(problem, np.full(1, f32(RENTS_FLAGGED if flagged else RENTS)), f32(0))
        if flagged:
            offer(renting, tables.renter_savings, entries, parts.flagged * tables.axes.slots, tables.axes.slots)
        else:
            offer(renting, tables.cash, entries, parts.housing * tables.axes.slots, tables.axes.slots)
