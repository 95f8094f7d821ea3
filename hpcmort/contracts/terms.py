"""The [contract] table of a deck: a mortgage design, written as terms that combine."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcmort.schema import Count, KeyProblem, Rate, Section, Share, check_names

RateKind = Literal["fixed", "indexed"]
RateMove = Annotated[float, Field(ge=0, le=0.25)]


class InitialPeriod(Section):
    years: Annotated[int, Field(ge=1, le=15)] = Field(
        description="The length of the initial period in years, counting the year of origination."
    )
    rate: RateKind | None = Field(
        None,
        description="The kind of rate during the initial period. `fixed` on an indexed loan makes a hybrid ARM. If "
        "left out, it is the contract's own kind.",
    )
    discount: RateMove = Field(
        0.0, description="A teaser: the amount taken off the rate during the initial period, as a fraction per year."
    )
    interest_only: bool = Field(False, description="If true, no principal is due during the initial period.")


class Deferral(Section):
    years_of_life: Count = Field(
        description="The number of years, counted from a household's entry into the economy, in which no principal is "
        "due."
    )
    negative_amortisation: bool = Field(
        False,
        description="If true, the balance may also grow in those years, as far as the credit limits at origination "
        "allow at today's price and income.",
    )


class Relief(Section):
    states: list[str] = Field(
        min_length=1, description="The names of the aggregate states in which payments are lowered."
    )
    principal: Literal["deferred", "extended"] = Field(
        description="How payments are lowered. With `deferred`, no principal is due. With `extended`, principal is "
        "scheduled as if the term were longer."
    )
    extra_years: Count | None = Field(
        None, description="The number of years by which the term is taken to be longer, when `principal` is `extended`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.principal == "extended") != (self.extra_years is not None):
            raise KeyProblem("extra_years", 'goes with principal = "extended". Give both or neither.')
        return self


class Conversion(Section):
    to: RateKind = Field(
        description="The kind of rate after conversion. `indexed` follows the short rate, and `fixed` locks in the "
        "bond yield of that year."
    )
    states: list[str] | None = Field(
        None,
        description="The names of the aggregate states in which the option can be used. If left out, it can be used "
        "in all of them.",
    )
    at_origination: bool = Field(
        False,
        description="If true, a new loan may convert in the year in which it is made, unless it is refinanced under "
        "water.",
    )


_NO_SCHEDULE = ("deferral.negative_amortisation", "underwater_refinancing")
_CLASHES = (
    ("reset_years", ("conversion", "initial.rate"), "both would set the kind of rate"),
    ("prepayment_penalty", _NO_SCHEDULE, "no schedule then says what is repaid early"),
    ("buyback", _NO_SCHEDULE, "no schedule then says what is repaid early"),
    ("buyback", ("initial", "deferral", "relief", "price_indexation"), "the discount is that of level payments"),
    ("portable", ("price_indexation",), "the loan is indexed to the price of one house"),
    ("portable", ("initial",), "the year of a move would not count towards the initial period"),
)


class Contract(Section):
    rate: RateKind = Field(
        description="The kind of interest rate. A `fixed` rate is the bond yield at origination plus a spread, and an "
        "`indexed` rate is each year's short rate plus a spread. The spread is set at origination so that lenders "
        "break even."
    )
    term: int | None = Field(
        None,
        ge=1,
        le=100,
        description="The number of years to maturity, over which payments are level. Any balance is due on sale or "
        "death. If left out, a loan runs for the rest of the borrower's life.",
    )
    reset_years: int | None = Field(
        None,
        ge=1,
        le=30,
        description="The number of years for which a fixed rate lasts. It then resets to that year's yield of the "
        "same length, plus the loan's spread. If left out, it never resets.",
    )
    prepayment_penalty: float = Field(
        0.0,
        ge=0,
        le=0.5,
        description="The penalty, as a share of any principal that is repaid before it is due, whether by prepaying, "
        "refinancing or selling. It is waived in a year of reset and at death.",
    )
    portable: bool = Field(
        False, description="If true, a mover may keep the loan, and borrow any more at the market rate."
    )
    buyback: Share = Field(
        0.0,
        description="The share of a loan's discount to par that a borrower gets on repaying it early, when rates have "
        "risen. 1 stands for the Danish system. The discount is worked out at today's rate on new loans.",
    )
    ltv_limit: float | None = Field(
        None,
        gt=0,
        le=1.5,
        description="This contract's own limit on a new loan, as a share of the house's value. It holds wherever "
        "`credit.ltv_limit` is higher.",
    )
    funding_spread: Rate = Field(
        0.0,
        description="Lenders' extra cost of funding this contract, as a fraction per year. It is added to "
        "`lender.cost_of_capital`.",
    )
    cap: RateMove | None = Field(
        None,
        description="The most that an indexed rate may rise above the loan's first rate, as a fraction per year. The "
        "first rate includes any teaser. If left out, there is no cap.",
    )
    floor: RateMove | None = Field(
        None,
        description="The most that an indexed rate may fall below the loan's first rate, as a fraction per year. If "
        "left out, there is no floor.",
    )
    price_indexation: Share = Field(
        0.0,
        description="The share of the fall in house prices since origination by which payments are forgiven. With 1, "
        "a fall of 20% lowers the payment by 20%.",
    )
    underwater_refinancing: bool = Field(
        False, description="If true, a refinancing that does not raise the balance is exempt from the credit limits."
    )
    initial: InitialPeriod | None = Field(
        None,
        description="A table that gives the loan a teaser, a hybrid's fixed rate or interest-only payments in its "
        "first years.",
    )
    deferral: Deferral | None = Field(
        None, description="A table that lets young borrowers put off repaying principal, as in an option ARM."
    )
    relief: Relief | None = Field(None, description="A table that lowers payments in chosen aggregate states.")
    conversion: Conversion | None = Field(
        None,
        description="A table that gives the borrower a free, one-time option to change the kind of rate. The loan "
        "keeps its spread, and any discount or interest-only years that are left.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        kinds = {self.rate, self.initial and self.initial.rate, self.conversion and self.conversion.to}
        for key in ("cap", "floor"):
            if getattr(self, key) is not None and "indexed" not in kinds:
                raise KeyProblem(key, 'limits a rate that never moves. Set rate = "indexed", or remove it.')
        if self.conversion and self.conversion.to == "indexed" and "fixed" not in kinds:
            raise KeyProblem("conversion.to", 'the rate is indexed already. Convert to "fixed", or remove it.')
        initial = self.initial
        if initial and initial.rate in (None, self.rate) and not (initial.discount or initial.interest_only):
            raise KeyProblem("initial", "changes nothing. Give it another rate, a discount or interest_only.")
        if initial and initial.interest_only and initial.years == 1:
            raise KeyProblem("initial.years", "no loan repays principal in its year of origination. Give at least 2.")
        self._check_loan_terms()
        return self

    def _check_loan_terms(self) -> None:
        if self.term and self.initial and self.initial.years > self.term:
            raise KeyProblem("initial.years", f"is longer than the term. Give at most {self.term}.")
        for key in ("reset_years", "buyback"):
            if getattr(self, key) and self.rate != "fixed":
                raise KeyProblem(key, 'applies to a fixed rate. Set rate = "fixed", or remove it.')
        given = {key for key in type(self).model_fields if getattr(self, key)}
        given |= {"initial.rate"} if self.initial and self.initial.rate == "indexed" else set()
        given |= {"deferral.negative_amortisation"} if self.deferral and self.deferral.negative_amortisation else set()
        for key, others, reason in _CLASHES:
            if key in given and (other := next((other for other in others if other in given), None)):
                raise KeyProblem(key, f"cannot be combined with {other}, since {reason}. Remove one of them.")

    @property
    def converts_at_once(self) -> bool:
        return bool(self.conversion and self.conversion.at_origination)

    @property
    def remembers_two_rates(self) -> bool:
        """Whether both its spread and the market's rate at origination matter later, which one coupon cannot hold."""
        hybrid = bool(self.initial and self.initial.rate == "fixed")
        return (self.cap, self.floor) != (None, None) or (self.rate == "indexed" and hybrid)

    def check_states(self, key: str, states: list[str]) -> None:
        for name, term in (("relief", self.relief), ("conversion", self.conversion)):
            if term and term.states:
                check_names(f"{key}.{name}.states", term.states, states)
