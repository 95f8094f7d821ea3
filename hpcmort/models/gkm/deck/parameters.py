"""The deck of the general-equilibrium model."""

from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from hpcmort.contracts.terms import Contract
from hpcmort.decks.base import Deck, Grids, Presets
from hpcmort.decks.changes import AddedKey, Change, CorrectedDeck, CorrectedPreset, CorrectedSolver
from hpcmort.decks.overrides import UNSET
from hpcmort.models.corrections import UTILITY_NEAR_LOG
from hpcmort.models.gkm.deck.checks import check_deck
from hpcmort.models.gkm.deck.computation import Grid, Output, Parallel, Simulation, Solver
from hpcmort.models.gkm.deck.experiments import Crisis, RateReset
from hpcmort.models.gkm.deck.households import Income, Life, Preferences, Tax
from hpcmort.models.gkm.deck.markets import Aggregate, Credit, Default, Housing, Lender, Refinancing

Menu = dict[str, Contract]
"""The contracts on offer, by name. A deck's one [contract] has the empty name."""


class Parameters(Deck):
    PRESETS: ClassVar[Presets] = {
        "grid.savings": (14, 28, 28),
        "grid.balances": (16, 39, 39),
        "grid.prices": (8, 15, 15),
        "grid.renter_refinement": (4, 3, 3),
        "grid.shortfall": (16, 24, 24),
        "grid.prepayment": (24, 40, 40),
        "simulation.years": (1000, 3000, 19000),
        "simulation.histories": (4, 4, 8),
    }

    CHANGES: ClassVar[tuple[Change, ...]] = (
        CorrectedSolver(
            "the payment-to-income limit counted one payment too many, and a teaser or a growing balance escaped it",
            affects=lambda deck: deck.credit.pti_limit is not None,
        ),
        CorrectedSolver(
            "an initial period blocked a conversion, and its teaser was left out of a cap or floor",
            affects=lambda deck: (
                deck.contract.initial is not None
                and (deck.contract.conversion, deck.contract.cap, deck.contract.floor) != (None, None, None)
            ),
        ),
        UTILITY_NEAR_LOG,
        CorrectedSolver("values were linear between savings nodes, which understated leverage and default"),
        CorrectedSolver(
            "a loan that is indexed to prices was forgiven some of its payment when they had not moved",
            affects=lambda deck: deck.contract.price_indexation > 0,
        ),
        AddedKey("simulation.crisis_oversampling", was=0.0),
        AddedKey("simulation.fit_errors", was=False),
        AddedKey("contract.conversion.at_origination", was=False),
        CorrectedDeck("crisis.least_years", was=3, deck="gkm/frm", inherited=True),
        CorrectedPreset("grid.savings", was=(14, 22, 22)),
        CorrectedDeck("preferences.ownership_utility", was=6.852, deck="gkm/frm_recalibrated"),
        CorrectedDeck("default.cost_min", was=88.9, deck="gkm/frm_recalibrated"),
        CorrectedDeck("default.cost_max", was=98.9, deck="gkm/frm_recalibrated"),
        CorrectedDeck("lender.cost_of_capital", was=0.01222, deck="gkm/frm_recalibrated"),
        CorrectedPreset("grid.prices", was=(8, 8, 8)),
    )

    GRIDS: ClassVar[Grids] = {
        "savings": {"grid.savings": "nodes"},
        "balances": {"grid.balances": "nodes"},
        "prices": {"grid.prices": "nodes"},
        "terms": {"grid.terms": "nodes"},
        "coupons": {"grid.coupons": "nodes"},
        "auxiliary": {"grid.renter_refinement": "intervals", "grid.shortfall": "nodes", "grid.prepayment": "nodes"},
    }
    TOLERANCES: ClassVar[tuple[str, ...]] = (
        "solver.rule_tolerance",
        "solver.spread_tolerance",
        "solver.market_tolerance",
    )

    REPLACES: ClassVar[dict[str, tuple[str, ...]]] = {
        "income.process": ("income.log_levels", "income.entrants", "income.transitions", "aggregate.income_transition"),
        "contracts": ("contract",),
    }

    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ("simulation.years", "simulation.histories", "crisis.runs")

    preferences: Preferences
    life: Life
    income: Income
    aggregate: Aggregate
    tax: Tax
    housing: Housing
    refinancing: Refinancing
    default: Default
    credit: Credit
    lender: Lender
    contract: Contract | None = Field(
        None, description="The table that describes the one mortgage on offer. Give this or a menu in `contracts`."
    )
    contracts: Menu | None = Field(
        None,
        max_length=20,
        description="A menu of mortgages, with a table `[contracts.NAME]` for each, which takes the keys of "
        "`[contract]`. Borrowers choose when they buy or refinance, and each contract breaks even on those who choose "
        "it.",
    )
    crisis: Crisis | None = Field(
        None,
        description='The table that describes the crisis experiment. Write `crisis = "none"` to leave the experiment '
        "out.",
    )
    rate_reset: RateReset | None = Field(
        None,
        description="A table that adds Fuster and Willen's experiment, which measures how default responds to a cut "
        "in the mortgage rate.",
    )
    grid: Grid
    simulation: Simulation
    solver: Solver = Solver()
    parallel: Parallel = Parallel()
    output: Output = Output()

    @field_validator("crisis", mode="before")
    @classmethod
    def _no_crisis(cls, crisis: Any) -> Any:
        return None if crisis == UNSET else crisis

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_deck(self)
        return self

    def idle_keys(self) -> tuple[str, ...]:
        idle = (
            ("grid.prices", "solver.rule_tolerance", "simulation.") if self.stationary else ("solver.market_tolerance",)
        )
        exact_terms = all((contract.term or 0) <= self.grid.terms for contract in self.menu.values())
        exact_coupons = (self.grid.coupons or 0) >= len(self.aggregate.states) * (2 if self.aggregate.rate_noise else 1)
        return idle + ("grid.terms",) * exact_terms + ("grid.coupons",) * exact_coupons

    @property
    def menu(self) -> Menu:
        return {"": self.contract} if self.contract else self.contracts or {}

    @property
    def pool_count(self) -> int:
        """How many kinds of loan break even apart: each contract, in each band of LTV."""
        return len(self.menu) * len(self.lender.ltv_bands or [None])

    @property
    def stationary(self) -> bool:
        return len(self.aggregate.states) == 1 and not self.aggregate.rate_noise

    @property
    def log_income_by_age(self) -> list[float]:
        """The age profile, with the drop at retirement."""
        profile, life = self.income.log_profile or [0.0], self.life
        return [
            profile[min(age, len(profile) - 1)] - self.income.retirement_drop * (age >= life.working_years)
            for age in range(life.years)
        ]
