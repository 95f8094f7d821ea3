"""The deck. Rates and probabilities are per model period; symbols in descriptions are the paper's."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hpcmort.decks.base import Deck, Presets
from hpcmort.decks.changes import Change
from hpcmort.models.corrections import UTILITY_NEAR_LOG
from hpcmort.schema import (
    MOST_CHAIN_STATES,
    Count,
    IterationCap,
    KeyProblem,
    LabelledBy,
    NonNegative,
    Positive,
    Rate,
    Section,
    Seed,
    Share,
    check_length,
    check_names,
    check_transition,
)

Hazard = Annotated[float, Field(ge=0.005, lt=1)]
Menu = Annotated[list[str], Field(min_length=1, max_length=1000)]
BY_YOUNG_NODE = LabelledBy("income.young")
BY_MID_AGED_NODE = LabelledBy("income.mid_aged")


class Preferences(Section):
    beta: float = Field(
        gt=0, le=0.995, description="The discount factor of households from one period to the next (beta)."
    )
    risk_aversion: float = Field(
        1.0,
        ge=0.5,
        le=10,
        description="The coefficient of relative risk aversion over consumption. The paper has 1, which is log "
        "utility.",
    )
    consumption_weight: float = Field(
        gt=0, le=1, description="The weight of consumption in utility (psi). The log of housing has the weight 1 - psi."
    )
    ownership_premium: float = Field(
        ge=0,
        le=100,
        description="The gain from owning a house that is larger than the rental unit (theta), in units of utility "
        "per period.",
    )
    premium_weighted: bool = Field(
        description="If true, `ownership_premium` is weighted by 1 - psi, like the log of housing. This departs from "
        "the printed equation, but gives the paper's ownership."
    )


class Life(Section):
    to_mid_age: Hazard = Field(
        description="The probability in each period that a young household becomes mid-aged (rho_M)."
    )
    to_old_age: Hazard = Field(
        description="The probability in each period that a mid-aged household becomes old (rho_O)."
    )
    death: Hazard = Field(description="The probability in each period that an old household dies (rho_D).")
    years_per_period: Positive = Field(description="The length of a period, in years. It only labels results.")
    entry_age: NonNegative = Field(
        description="A household's age in its first period, in years. It only labels results."
    )


class Income(Section):
    young: list[Positive] = Field(
        min_length=1,
        max_length=MOST_CHAIN_STATES,
        description="The incomes per period that a young household can have, in the deck's units of money.",
    )
    mid_aged: list[Positive] = Field(
        description="The incomes per period that a mid-aged household can have, in the deck's units of money. There "
        "must be as many as for the young."
    )
    old: Positive = Field(description="The income per period of an old household (y_O), in the deck's units of money.")
    young_transition: Annotated[list[list[Share]], BY_YOUNG_NODE] = Field(
        description="The probabilities per period of moving between the incomes of the young (pi_Y), with a row for "
        "each income of origin."
    )
    mid_aged_transition: Annotated[list[list[Share]], BY_MID_AGED_NODE] = Field(
        description="The probabilities per period of moving between the incomes of the mid-aged (pi_M), with a row "
        "for each income of origin."
    )
    entry_transition: Literal["young", "mid_aged", "same_node"] = Field(
        description="The matrix from which a household draws its income on becoming mid-aged. With `same_node` there "
        "is no draw. The paper does not say."
    )


class Housing(Section):
    sizes: list[Positive] = Field(
        min_length=2,
        max_length=1000,
        description="The size of the rental unit and then of each house for sale, in units of housing, in rising "
        "order.",
    )
    productivity: Positive = Field(
        description="The units of housing that are built from one unit of money (A). The price of housing is 1 / A."
    )
    upkeep: Share = Field(
        description="The cost of upkeep in each period (delta), in the deck's units of money for each unit of housing."
    )
    shock_probability: float = Field(
        ge=0,
        le=0.5,
        description="The probability in each period that a house loses one step of size, and also the probability "
        "that it gains one (lambda).",
    )
    interest_on_proceeds: bool = Field(
        description="If true, the proceeds of a sale earn interest in the period of the sale. The paper's text and "
        "its appendix differ."
    )
    rebuy_probability: Share = Field(
        0.0, description="The probability in each period that a mid-aged renter gets the option to buy (gamma)."
    )


class Lender(Section):
    interest_rate: float = Field(
        gt=0, le=0.25, description="The interest rate on savings (r), as a fraction per period."
    )
    service_cost: Rate = Field(
        description="The cost of servicing a loan (phi), as a fraction of its balance per period."
    )
    foreclosure_loss: Share = Field(description="The share of a house's value that is lost in a foreclosure (chi).")
    default_at_zero_equity: bool = Field(
        False,
        description="If true, leaving a house that is worth exactly its balance is a default. If false, it is a sale, "
        "as the paper prints it.",
    )


class Contract(Section):
    down_payment: float = Field(ge=0, lt=1, description="The down payment (nu), as a share of the house's price.")
    term: int = Field(ge=1, le=60, description="The term of the loan in periods (T).")
    interest_only_periods: int = Field(
        0, ge=0, le=59, description="The number of first periods in which no principal is paid."
    )
    imposed_rate: float | None = Field(
        None,
        ge=0,
        le=0.9,
        description="A mortgage rate for all borrowers, whatever lenders then earn, as a fraction per period. If left "
        "out, rates are set so that lenders break even.",
    )


class Market(Section):
    menu: Menu = Field(description="The names of the contracts that are on offer.")
    pricing: Literal["separating", "pooling"] = Field(
        "separating",
        description="With `separating`, each borrower gets the rate that breaks even on that borrower. With "
        "`pooling`, each contract has one rate for all.",
    )
    recourse: bool = Field(False, description="If true, the lender may take a defaulter's assets to cover its loss.")


class Stage(Section):
    periods: Count = Field(
        le=1_000_000,
        description="The number of periods for which the stage lasts. Households believe that it will last for ever.",
    )
    menu: Menu = Field(description="The names of the contracts that are on offer during the stage.")
    price: Positive = Field(
        1.0, description="The price of housing during the stage, as a multiple of the steady state's."
    )


class Transition(Section):
    stages: list[Stage] = Field(
        min_length=1,
        max_length=10_000,
        description="The surprises that follow the steady state, in order, with a table `[[transition.stages]]` for "
        "each.",
    )
    tax: bool = Field(True, description="If true, a lump-sum tax covers lenders' losses from each change in the price.")
    old_sell_first: bool = Field(
        True,
        description="If true, households that become old sell before a surprise, as they do before the shock to their "
        "own house. The paper does not say.",
    )


class Measures(Section):
    ownership_periods: Count | None = Field(
        None,
        le=1_000_000,
        description="The number of first periods of mid-age over which the moment `ownership` is measured. If left "
        "out, it covers all of them.",
    )
    old_sales_in_discount: bool = Field(
        False, description="If true, the moment `foreclosure_discount` also counts sales by the old."
    )
    loan_to_income_over: Literal["new_loans", "outstanding_loans"] = Field(
        "new_loans",
        description="The loans whose ratios at origination the moment `loan_to_income` averages. The paper can be "
        "read either way.",
    )


class Grid(Section):
    assets: int = Field(
        ge=8, le=100_000, description="The number of grid nodes for assets. A node is placed on every down payment."
    )
    assets_max: Positive = Field(description="The highest node of the asset grid, in the deck's units of money.")
    rate_step: float = Field(
        ge=1e-5, le=0.05, description="The step in which mortgage rates are searched upward, as a fraction per period."
    )
    rate_max: float = Field(
        0.6,
        gt=0,
        le=2,
        description="The highest mortgage rate, as a fraction per period. A loan that would need more is not offered.",
    )


class Simulation(Section):
    loans: int = Field(
        50_000, ge=0, le=20_000_000, description="The number of loans in the simulated panel. With 0 there is no panel."
    )
    seed: Seed = Field(0, description="The seed from which the panel's random shocks are drawn.")


class Solver(Section):
    max_iterations: IterationCap = Field(
        300,
        description="The largest number of iterations that the searches for a repeat buyer's value and for the tax "
        "may take.",
    )
    tolerance: Positive = Field(
        2e-4,
        description="With repeat buying, the largest change that is accepted in a renter's value between iterations, "
        "in units of utility.",
    )
    tax_tolerance: Positive = Field(
        1e-6, description="The largest error that is accepted in the lump-sum tax, in the deck's units of money."
    )


class Parameters(Deck):
    CHANGES: ClassVar[tuple[Change, ...]] = (UTILITY_NEAR_LOG,)
    PRESETS: ClassVar[Presets] = {"grid.assets": (117, 465, 929), "grid.rate_step": (0.001, 0.0002, 0.0001)}

    preferences: Preferences
    life: Life
    income: Income
    housing: Housing
    lender: Lender
    contracts: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], Contract] = Field(
        max_length=1000, description="The mortgages that a menu may offer, with a table `[contracts.NAME]` for each."
    )
    market: Market
    baseline: Market | None = Field(
        None,
        description="A table that describes the market against which welfare is measured. It takes the keys of "
        "`[market]`.",
    )
    transition: Transition | None = Field(
        None, description="A table that gives a path of menus and prices to follow from the steady state."
    )
    measures: Measures = Measures()
    grid: Grid
    simulation: Simulation = Simulation()
    solver: Solver = Solver()

    def price_levels(self) -> list[float]:
        stages = self.transition.stages if self.transition else []
        return [level / self.housing.productivity for level in (1.0, *(stage.price for stage in stages))]

    @model_validator(mode="after")
    def _check(self) -> Self:
        income, housing, nodes = self.income, self.housing, len(self.income.young)
        check_length("income.mid_aged", income.mid_aged, nodes, "income.young")
        for name in ("young_transition", "mid_aged_transition"):
            check_transition(f"income.{name}", getattr(income, name), nodes, "income.young")
        if sorted(set(housing.sizes)) != housing.sizes:
            raise KeyProblem("housing.sizes", "must rise from the rental unit to the largest house.")
        for name, contract in self.contracts.items():
            if contract.interest_only_periods >= contract.term:
                raise KeyProblem(
                    f"contracts.{name}.interest_only_periods",
                    f"leaves no time to repay. Give at most {contract.term - 1}.",
                )
        menus = {"market": self.market.menu} | ({"baseline": self.baseline.menu} if self.baseline else {})
        menus |= {
            f"transition.stages.{k}": s.menu for k, s in enumerate(self.transition.stages if self.transition else [])
        }
        for key, menu in menus.items():
            check_names(f"{key}.menu", menu, list(self.contracts))
            if len(set(menu)) < len(menu):
                raise KeyProblem(f"{key}.menu", "names a contract twice. List each once.")
        rent = (self.lender.interest_rate * max(self.price_levels()) + housing.upkeep) * housing.sizes[0]
        if rent + 0.01 > min(income.old, *income.young, *income.mid_aged):
            raise KeyProblem(
                "housing.sizes", f"the rental unit costs {rent:.3f}, which the poorest cannot pay. Make it smaller."
            )
        if self.grid.assets_max < (least := 1.5 * housing.sizes[-1] * max(self.price_levels())):
            raise KeyProblem("grid.assets_max", f"must hold the proceeds of a sale. Give at least {least:.3g}.")
        if self.grid.rate_max <= self.lender.interest_rate + self.lender.service_cost:
            raise KeyProblem("grid.rate_max", "is below lenders' cost of funds. Raise it.")
        return self
