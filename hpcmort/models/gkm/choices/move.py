"""Moving: the owner sells, repays the loan, and then buys or rents like a renter with that much cash (section 3.2).

    V^M(S, M) = max(buying, renting)  at the cash  X = S - M + (1 - c_m) p h

An owner who may sell draws a gain g from moving, which is logistic with mean -`move_reluctance` and scale `move_taste`,
and moves if V^M + g exceeds the value of staying.
"""

from numpy import float32 as f32

from hpcmort.models.gkm.choices.by_cash import ByCash, read_by_cash
from hpcmort.models.gkm.choices.smoothing import REACH, utility_scale
from hpcmort.models.gkm.economy.layout import cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import between, split
from hpcmort.numerics.jit import inline
from hpcmort.numerics.lanes import (
    Floats,
    where,
)
from hpcmort.numerics.utility import exp, log, utility


@inline
def value_of_moving(tables: Tables, table: ByCash, cash: Floats) -> tuple[Floats, Floats, Floats]:
    """At a position on the cash grid: V^M, the units of housing that the mover buys, and the scale of g."""
    first, scale = cash_table(tables.axes).housing, tables.move_taste
    point, upper = split(cash, tables.cash.size)
    units = between(table.units, first, point, upper)
    consumption, future = read_by_cash(table, first, cash)
    if tables.axes.selling and tables.move_taste == 0:
        scale = max(tables.tenure_smoothing * utility_scale(consumption, tables.risk_aversion), f32(1e-20))
    return utility(consumption, tables.risk_aversion) + future, units, scale


@inline
def or_move(tables: Tables, staying: Floats, moving: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """E max(staying, moving + g), and the probability of moving."""
    moving = moving - tables.move_reluctance
    gap = min(abs(staying - moving), f32(2) * REACH * scale)
    odds = exp(-gap / scale)  # of the worse against the better
    worse = odds / (f32(1) + odds)
    return max(staying, moving) + scale * log(f32(1) + odds), where(staying >= moving, worse, f32(1) - worse)
