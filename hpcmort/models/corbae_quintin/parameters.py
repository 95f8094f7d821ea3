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
    beta: float = Field(gt=0, le=0.995, description="The discount factor.")
    risk_aversion: float = Field(1.0, ge=0.5, le=10, description="Over consumption; the paper has log utility.")
    consumption_weight: float = Field(gt=0, le=1, description="psi.")
    ownership_premium: float = Field(ge=0, le=100, description="theta.")
    premium_weighted: bool = Field(description="A reading: theta is weighted by 1 - psi, like log housing.")


class Life(Section):
    to_mid_age: Hazard = Field(description="rho_M.")
    to_old_age: Hazard = Field(description="rho_O.")
    death: Hazard = Field(description="rho_D.")
    years_per_period: Positive = Field(description="It only labels results.")
    entry_age: NonNegative = Field(description="Likewise.")


class Income(Section):
    young: list[Positive] = Field(min_length=1, max_length=MOST_CHAIN_STATES, description="The nodes of the young.")
    mid_aged: list[Positive] = Field(description="Those of the mid-aged, as many.")
    old: Positive = Field(description="y_O.")
    young_transition: Annotated[list[list[Share]], BY_YOUNG_NODE] = Field(description="pi_Y, a row per origin.")
    mid_aged_transition: Annotated[list[list[Share]], BY_MID_AGED_NODE] = Field(description="pi_M.")
    entry_transition: Literal["young", "mid_aged", "same_node"] = Field(
        description="A reading: the matrix on turning mid-aged; with same_node there is no draw."
    )


class Housing(Section):
    sizes: list[Positive] = Field(
        min_length=2, max_length=1000, description="The rental unit, then the houses for sale, ascending."
    )
    productivity: Positive = Field(description="A; the price of housing is 1 / A.")
    upkeep: Share = Field(description="delta, per unit of housing.")
    shock_probability: float = Field(ge=0, le=0.5, description="lambda, of each step down or up in size.")
    interest_on_proceeds: bool = Field(description="A reading: a sale's proceeds earn interest in its period.")
    rebuy_probability: Share = Field(0.0, description="gamma, a mid-aged renter's chance of the option to buy.")


class Lender(Section):
    interest_rate: float = Field(gt=0, le=0.25, description="r, on savings.")
    service_cost: Rate = Field(description="phi.")
    foreclosure_loss: Share = Field(description="chi, the share of the house's value lost.")
    default_at_zero_equity: bool = Field(
        False, description="A reading: to leave a house that is worth exactly its balance is a default, not a sale."
    )


class Contract(Section):
    down_payment: float = Field(ge=0, lt=1, description="nu.")
    term: int = Field(ge=1, le=60, description="T, in periods.")
    interest_only_periods: int = Field(0, ge=0, le=59, description="The first periods, in which no principal is paid.")
    imposed_rate: float | None = Field(
        None, ge=0, le=0.9, description="The rate for all borrowers, whatever lenders earn."
    )


class Market(Section):
    menu: Menu = Field(description="The contracts on offer.")
    pricing: Literal["separating", "pooling"] = Field(
        "separating", description="A rate for each borrower, or one for all."
    )
    recourse: bool = Field(False, description="Lenders may take a defaulter's assets.")


class Stage(Section):
    periods: Count = Field(le=1_000_000, description="How long it lasts. Households believe that it is for ever.")
    menu: Menu = Field(description="The contracts on offer.")
    price: Positive = Field(1.0, description="The price of housing, relative to the steady state's.")


class Transition(Section):
    stages: list[Stage] = Field(
        min_length=1, max_length=10_000, description="Surprises that follow the steady state, in order."
    )
    tax: bool = Field(True, description="A lump-sum tax covers lenders' losses from each change in price.")
    old_sell_first: bool = Field(
        True, description="A reading: those who turn old sell before a surprise, as they do before their house's shock."
    )


class Measures(Section):
    ownership_periods: Count | None = Field(
        None, le=1_000_000, description="`ownership` is over so many periods of mid-age, or all."
    )
    old_sales_in_discount: bool = Field(False, description="The foreclosure discount counts sales by the old.")
    loan_to_income_over: Literal["new_loans", "outstanding_loans"] = Field(
        "new_loans", description="A reading: the loans whose ratios at origination `loan_to_income` averages."
    )


class Grid(Section):
    assets: int = Field(ge=8, le=100_000, description="Nodes, with one on every down payment.")
    assets_max: Positive = Field(description="The top node.")
    rate_step: float = Field(ge=1e-5, le=0.05, description="Rates are searched upward in these steps.")
    rate_max: float = Field(0.6, gt=0, le=2, description="Above this, no loan is offered.")


class Simulation(Section):
    loans: int = Field(50_000, ge=0, le=20_000_000, description="The size of the loan panel; 0 for none.")
    seed: Seed = Field(0, description="Of the panel.")


class Solver(Section):
    max_iterations: IterationCap = Field(300, description="The cap on iterations for repeat buying and the tax.")
    tolerance: Positive = Field(2e-4, description="On a renter's value, with repeat buying.")
    tax_tolerance: Positive = Field(1e-6, description="On the lump-sum tax.")


class Parameters(Deck):
    CHANGES: ClassVar[tuple[Change, ...]] = (UTILITY_NEAR_LOG,)
    PRESETS: ClassVar[Presets] = {"grid.assets": (117, 465, 929), "grid.rate_step": (0.001, 0.0002, 0.0001)}

    preferences: Preferences
    life: Life
    income: Income
    housing: Housing
    lender: Lender
    contracts: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], Contract] = Field(
        max_length=1000, description="By name."
    )
    market: Market
    baseline: Market | None = Field(None, description="The market against which welfare is measured.")
    transition: Transition | None = Field(None, description="A path of menus and prices.")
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
