"""Everything that the kernels read, worked out once for given forecast rules and spreads.

`layout` defines the axes, and what positions, loans, payment options and offers are. Rates and amounts are real.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.contracts.regimes import NONE
from hpcmort.models.gkm.deck.parameters import Parameters
from hpcmort.models.gkm.economy import houses
from hpcmort.models.gkm.economy.grids import Grids
from hpcmort.models.gkm.economy.layout import Axes, Holdings, owner_nodes
from hpcmort.models.gkm.economy.loans import (
    cash_flows,
    menu_tables,
    new_loans,
    regime_batches,
    with_underwater_refinancing,
)
from hpcmort.models.gkm.economy.pools import Loans, Pool
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.numerics.grids import positions


class Tables(NamedTuple):
    axes: Axes
    savings: np.ndarray
    renter_savings: np.ndarray
    balances: np.ndarray
    prices: np.ndarray
    cash: np.ndarray
    prepayment: np.ndarray

    owner_nodes: np.ndarray  # [owner column, 2] its savings node and balance node
    size_of: np.ndarray  # [balance] the number of the house's size
    units: np.ndarray  # [balance] and that size
    sale_position: np.ndarray  # [price, savings, balance] of what is left after a sale, on the cash grid
    refinancing_position: np.ndarray  # [state, price, savings, balance] likewise, after borrowing `headroom`
    headroom: np.ndarray  # [state, price, size] the LTV limit times the house's value
    prepayment_position: np.ndarray  # [savings, balance] of their difference, on the prepayment grid
    default_position: np.ndarray  # [price, savings, balance] of what a defaulter keeps, on the renters' grid
    recovery: np.ndarray  # [price, savings, balance] what the lender gets from a default

    retired: np.ndarray  # [age]
    stage: np.ndarray  # [age] of life; incomes differ between stages
    move_probability: np.ndarray  # [age]
    ownership_utility: np.ndarray  # [age, size]
    bond_price: np.ndarray  # [state] 1 / (1 + r)
    income: np.ndarray  # [stage, state, income] before tax
    renter_income: np.ndarray  # [stage, state, income] after tax
    owner_income: np.ndarray  # [stage, state, income, loan node] after tax, which deducts interest
    income_transition: np.ndarray  # [retired, state, from, to]
    entrants: np.ndarray  # [state, income]

    rate: np.ndarray  # [state, option]
    converted: np.ndarray  # [regime] 1 if a conversion option has been used
    funding: (
        np.ndarray
    )  # [state, regime] the factor by which a contract's own funding cost scales the lender's discount
    relief: np.ndarray  # [age, state, price, option] payment forgiven per unit of the new balance
    after_least_payment: np.ndarray  # [age, state, loan node] the loan that the least payment leaves
    balance_ceiling: np.ndarray  # [age, state, price, income, option, size] a loan up to this needs no payment
    early_charge: np.ndarray  # [age, state, option] for each unit by which the new balance is below the schedule
    payoff_premium: np.ndarray  # [age, state, option] that charge on repaying all, per unit of the balance
    charges_early: bool  # whether any loan has such a charge
    options: np.ndarray  # [state, regime, k] the payment options that are open to a loan, padded with NONE
    changes_regime: bool  # whether any loan has an option other than to stay as it is
    batches: np.ndarray  # the bounds of the batches of regimes that are solved side by side

    origination: np.ndarray  # [state, price, offer, k] the regimes that a new loan may take
    origination_chance: np.ndarray
    offer_pool: np.ndarray  # [offer]
    offer_contract: np.ndarray  # [offer]
    top_up_contract: np.ndarray  # [regime] of which a mover who keeps the loan may borrow more; NONE if not portable
    new_loan_limit: np.ndarray  # [age, state, price, income, offer, size] as a balance position; NONE if not on offer
    new_loan_floor: np.ndarray  # [price, offer, size] the lowest balance node in the offer's band of LTV

    upkeep: np.ndarray  # [price, balance]
    sale_proceeds: np.ndarray  # [price, balance]
    purchase_cost: np.ndarray  # [price, size]
    refinancing_fee: np.ndarray  # [balance]

    rent: f32
    risk_aversion: f32
    default_cost: f32  # the least; it is uniform over the next default_cost_range
    default_cost_range: f32
    flag_clears: f32
    inertia: f32
    move_taste: f32
    move_reluctance: f32
    tenure_taste: f32
    tenure_smoothing: f32  # see `choices.smoothing`
    contract_smoothing: f32


def savings_of(tables: Tables, held: Holdings) -> np.ndarray:
    as_owner, as_renter = held.savings_node * held.owns, held.savings_node * ~held.owns
    return np.where(held.owns, tables.savings[as_owner], tables.renter_savings[as_renter])


def _ported_plans(deck: Parameters) -> int:
    """The best one, or under tastes for tenure, one for each size and one for renting after all."""
    return 1 + len(deck.housing.sizes) * (deck.housing.tenure_taste > 0)


def make_axes(deck: Parameters, offered: list[Pool], states: int, prices: int, regimes: int) -> Axes:
    grid, sizes, contracts = deck.grid, len(deck.housing.sizes), len({pool.name for pool in offered})
    renter_savings = (grid.savings - 1) * grid.renter_refinement + 2
    smooth = deck.housing.tenure_taste > 0 or (deck.solver.choice_smoothing > 0 and (deck.stationary or contracts > 1))
    return Axes(
        ages=deck.life.years,
        states=states,
        prices=prices,
        incomes=len(deck.income.levels),
        savings=grid.savings,
        regimes=regimes,
        options=regimes + any(pool.contract.underwater_refinancing for pool in offered),
        balances=sizes * grid.balances,
        renter_savings=renter_savings,
        cash=renter_savings + grid.shortfall,
        sizes=sizes,
        contracts=contracts,
        pools=len(offered),
        offers=sum(1 + pool.contract.converts_at_once for pool in offered),
        slots=1 + sizes * contracts * smooth,
        selling=int(deck.housing.may_sell),
        porting=_ported_plans(deck) * any(pool.contract.portable for pool in offered),
    )


def make_tables(economy: Economy, grids: Grids, loans: Loans) -> Tables:
    deck, housing, terms = economy.deck, economy.deck.housing, with_underwater_refinancing(loans)
    regimes, ages, (kept, recovery) = len(terms.regimes), np.arange(deck.life.years), houses.foreclosure(economy, grids)
    axes = make_axes(deck, [one.pool for one in loans.offered], economy.size, grids.prices.size, regimes)
    # A scenario has more balance nodes than its deck, and old loans whose contract is no longer offered.
    porting = _ported_plans(deck) * bool(loans.by_regime("portable").any())
    axes = axes._replace(balances=grids.balances.size, options=terms.rate.shape[1], porting=porting)
    cost_of_funds = (1 + economy.short_rate + economy.by_state(deck.lender.cost_of_capital))[:, None]

    single = {
        **{name: grid for name, grid in grids._asdict().items() if name != "sizes"},
        **houses.trading(economy, grids),
        **cash_flows(economy, terms, axes, grids),
        **new_loans(economy, loans, grids),
        "units": grids.sizes[grids.size_of],
        "default_position": positions(grids.renter_savings, kept),
        "recovery": recovery,
        "move_probability": np.where(ages == ages[-1], 1, housing.move_probability),
        "ownership_utility": houses.ownership_utility(economy, grids),
        "bond_price": 1 / (1 + economy.short_rate),
        "income": economy.income,
        "renter_income": economy.after_tax(economy.income) + economy.gift,
        "converted": [regime.converted for regime in terms.regimes],
        "funding": cost_of_funds / (cost_of_funds + loans.by_regime("funding_spread")),
        "origination_chance": terms.origination.chance,
    }
    whole = {
        **menu_tables(loans),
        "size_of": grids.size_of,
        "retired": economy.retired,
        "stage": economy.stage,
        "options": terms.options[..., (terms.options != NONE).any(axis=(0, 1))],
        "batches": regime_batches(terms, axes.balances),
    }
    return Tables(
        **{name: np.ascontiguousarray(array, f32) for name, array in single.items()},
        **{name: np.ascontiguousarray(array, np.int64) for name, array in whole.items()},
        axes=axes,
        owner_nodes=owner_nodes(axes),
        income_transition=economy.income_transition,
        entrants=economy.entrants,
        charges_early=bool(terms.early_charge.any()),
        changes_regime=bool(
            (terms.options.max(axis=2) != np.arange(regimes)).any() or (terms.options[..., 1:] != NONE).any()
        ),
        rent=f32(housing.rent),
        risk_aversion=f32(deck.preferences.risk_aversion),
        default_cost=f32(deck.default.cost_min),
        default_cost_range=f32(max(deck.default.cost_max - deck.default.cost_min, 1e-6)),
        flag_clears=f32(deck.default.flag_clear_probability),
        inertia=f32(deck.refinancing.inertia),
        move_taste=f32(housing.move_taste),
        move_reluctance=f32(housing.move_reluctance),
        tenure_taste=f32(housing.tenure_taste),
        tenure_smoothing=f32(deck.solver.choice_smoothing * deck.stationary),
        contract_smoothing=f32(deck.solver.choice_smoothing),
    )
