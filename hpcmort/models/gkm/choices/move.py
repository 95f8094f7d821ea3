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
from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import inline
from hpcmort.numerics.utility import exp, log, utility


@inline
def value_of_moving(tables: Tables, table: ByCash, cash: f32) -> tuple[f32, f32, f32]:
    """At a position on the cash grid: V^M, the units of housing that the mover buys, and the scale of g."""
    first, scale = cash_table(tables.axes).housing, tables.move_taste
    point, upper = split(cash, tables.cash.size)
    units = (f32(1) - upper) * table.units[first + point] + upper * table.units[first + point + 1]
    consumption, future = read_by_cash(table, first, cash)
    if tables.axes.selling and scale == 0:
        scale = max(tables.tenure_smoothing * utility_scale(consumption, tables.risk_aversion), f32(1e-20))
    return utility(consumption, tables.risk_aversion) + future, units, scale


@inline
def or_move(tables: Tables, staying: f32, moving: f32, scale: f32) -> tuple[f32, f32]:
    """E max(staying, moving + g), and the probability of moving."""
    moving = moving - tables.move_reluctance
    gap = min(abs(staying - moving), f32(2) * REACH * scale)
    odds = exp(-gap / scale)  # of the worse against the better
    worse = odds / (f32(1) + odds)
    return max(staying, moving) + scale * log(f32(1) + odds), worse if staying >= moving else f32(1) - worse
