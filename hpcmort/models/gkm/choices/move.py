"""Moving: the owner sells, repays the loan, and then buys or rents like a renter with that much cash (section 3.2).

V^M(S, M) = max(buying, renting)  at the cash  X = S - M + (1 - c_m) p
"""

from numpy import float32 as f32

from hpcmort.models.gkm.choices.by_cash import ByCash, value_by_cash
from hpcmort.models.gkm.economy.layout import Block, cash_table, takes_loan
from hpcmort.models.gkm.economy.tables import Tables
from hpcmort.numerics.grids import split
from hpcmort.numerics.jit import inline


@inline
def value_of_moving(tables: Tables, block: Block, table: ByCash, s: int, m: int) -> tuple[f32, f32]:
    """V^M at savings node `s` and balance node `m`, and the probability that the mover buys again."""
    first, cash = cash_table(tables.axes).housing, tables.sale_position[block.price_node, s, m]
    point, upper = split(cash, tables.cash.size)
    below, above = table.choices[first + point], table.choices[first + point + 1]
    buys = (f32(1) - upper) * f32(takes_loan(below)) + upper * f32(takes_loan(above))
    return value_by_cash(table, first, cash, tables.risk_aversion), buys
