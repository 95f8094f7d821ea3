"""What houses of each size give and cost, and what is left when one is sold, refinanced or foreclosed."""

import numpy as np

from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import positions
from hpcmort.numerics.utility import crra


def ownership_utility(economy: Economy, grids: Grids) -> np.ndarray:
    """[age, size] alpha, which fades in retirement, and the utility of the size."""
    preferences, life = economy.deck.preferences, economy.deck.life
    retired_years = (np.arange(life.years) + 1 - life.working_years).clip(0)
    alpha = preferences.ownership_utility * (1 - preferences.ownership_decline * retired_years).clip(0)
    of_size = crra(grids.sizes, preferences.risk_aversion) - crra(np.ones(1), preferences.risk_aversion)
    return alpha[:, None] + preferences.size_weight * of_size


def trading(economy: Economy, grids: Grids) -> dict[str, np.ndarray]:
    """What it costs to keep, sell, buy and refinance (equation 3), and the cash that selling or refinancing leaves."""
    housing, fees, value = economy.deck.housing, economy.deck.refinancing, np.outer(grids.prices, grids.sizes)
    wealth, payer = grids.savings[:, None] - grids.balances, housing.move_fixed_cost_payer
    sale_proceeds = (1 - housing.move_cost_share) * value - housing.move_fixed_cost * (payer != "buyer")
    headroom = economy.ltv_limit[:, None, None] * value
    return {
        "upkeep": housing.upkeep * value[:, grids.size_of],
        "sale_proceeds": sale_proceeds[:, grids.size_of],
        "purchase_cost": (1 + housing.move_cost_share) * value + housing.move_fixed_cost * (payer != "seller"),
        "refinancing_fee": fees.fixed_cost + fees.cost_share * grids.balances,
        "headroom": headroom,
        "sale_position": positions(grids.cash, wealth + sale_proceeds[:, None, grids.size_of]),
        "refinancing_position": positions(grids.cash, wealth + headroom[:, :, None, grids.size_of]),
        "prepayment_position": positions(grids.prepayment, wealth),
    }


def foreclosure(economy: Economy, grids: Grids) -> tuple[np.ndarray, np.ndarray]:
    """[price, savings, balance] what a defaulter keeps, and what the lender gets.

    The lender gets Upsilon times the house's value (equation 5) and, under recourse, savings up to the shortfall. If
    recovery is capped, the defaulter gets what exceeds the balance.
    """
    deck, savings = economy.deck, grids.savings[:, None]
    raised = (1 - deck.lender.foreclosure_loss) * grids.prices[:, None, None] * grids.sizes[grids.size_of]
    seized = np.minimum(deck.default.recourse * savings, (grids.balances - raised).clip(0))
    surplus = (raised - grids.balances).clip(0) * deck.lender.recovery_capped
    return savings - seized + surplus, raised + seized - surplus
