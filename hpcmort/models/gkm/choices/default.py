"""Default: the owner gives up the house and the loan, and rents with a default flag (section 3.2).

    V^D(S) = the value of renting with a flag, at the savings that recourse leaves,  less d

The utility cost d is drawn each year, uniformly from d_a to d_b, before the owner decides.
"""

from numpy import float32 as f32

from hpcmort.models.gkm.choices.by_cash import ByCash, value_by_cash
from hpcmort.models.gkm.economy.layout import cash_table
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.jit import inline
from hpcmort.numerics.lanes import (
    Floats,
)


@inline
def value_with_flag(tables: Tables, table: ByCash, savings: Floats) -> Floats:
    """V^D + d, at a position on the renters' savings grid."""
    return value_by_cash(table, cash_table(tables.axes).flagged, savings, tables.risk_aversion)


@inline
def or_default(tables: Tables, value: Floats, with_flag: Floats) -> tuple[Floats, Floats]:
    """E max(value, V^D) over d, and the probability of default."""
    at_best = with_flag - tables.default_cost
    chance = min(max((at_best - value) * (f32(1) / tables.default_cost_range), f32(0)), f32(1))
    value = max(value, at_best - tables.default_cost_range)  # an infeasible value must not enter a sum
    return value + f32(0.5) * chance * chance * tables.default_cost_range, chance
