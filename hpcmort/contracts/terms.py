"""The [contract] table of a deck: a mortgage design, written as terms that combine."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcmort.schema import Count, KeyProblem, Rate, Section, Share, check_names

RateKind = Literal["fixed", "indexed"]
RateMove = Annotated[float, Field(ge=0, le=0.25)]


class InitialPeriod(Section):
    years: Annotated[int, Field(ge=1, le=15)] = Field(description="Its length, counting the year of origination.")
    rate: RateKind | None = Field(None, description="The kind of rate meanwhile; `fixed` makes a hybrid ARM.")
    discount: RateMove = Field(0.0, description="Taken off the rate meanwhile: a teaser.")
    interest_only: bool = Field(False, description="No principal is due meanwhile.")


class Deferral(Section):
    years_of_life: Count = Field(description="No principal is due in a borrower's first so many years.")
    negative_amortisation: bool = Field(
        False,
        description="The balance may also grow, as far as the credit limits at origination allow at today's price and "
        "income.",
    )


class Relief(Section):
    states: list[str] = Field(min_length=1, description="The aggregate states in which payments fall.")
    principal: Literal["deferred", "extended"] = Field(
        description="`deferred`: none is due. `extended`: it is scheduled as if the term were longer."
    )
    extra_years: Count | None = Field(None, description="How much longer, for `extended`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.principal == "extended") != (self.extra_years is not None):
            raise KeyProblem("extra_years", 'goes with principal = "extended". Give both or neither.')
        return self


class Conversion(Section):
    to: RateKind = Field(description="`indexed`: the short rate. `fixed`: the bond yield of that year.")
    states: list[str] | None = Field(None, description="Where the option can be used; everywhere if left out.")
    at_origination: bool = Field(
        False, description="A new loan may convert at once, unless it is refinanced under water."
    )


_NO_SCHEDULE = ("deferral.negative_amortisation", "underwater_refinancing")
_CLASHES = (
    ("reset_years", ("conversion", "initial.rate"), "both would set the kind of rate"),
    ("prepayment_penalty", _NO_SCHEDULE, "no schedule then says what is repaid early"),
    ("buyback", _NO_SCHEDULE, "no schedule then says what is repaid early"),
    ("buyback", ("initial", "deferral", "relief", "price_indexation"), "the discount is that of level payments"),
    ("portable", ("price_indexation",), "the loan is indexed to the price of one house"),
)


class Contract(Section):
    rate: RateKind = Field(
        description="`fixed`: the bond yield at origination plus a spread. `indexed`: each year's short "
        "rate plus a spread. The spread is set at origination so that lenders break even."
    )
    term: int | None = Field(
        None,
        ge=1,
        le=100,
        description="Years to maturity, over which payments are level. Any balance is due on sale or death. If left "
        "out, a loan runs for the rest of the borrower's life.",
    )
    reset_years: int | None = Field(
        None,
        ge=1,
        le=30,
        description="A fixed rate resets this often, to that year's yield of this term plus the loan's spread.",
    )
    prepayment_penalty: float = Field(
        0.0,
        ge=0,
        le=0.5,
        description="A share of any principal that is repaid before it is due, by prepaying, refinancing or selling. "
        "It is waived in a year of reset and at death.",
    )
    portable: bool = Field(False, description="A mover may keep the loan, and borrow any more at the market rate.")
    buyback: Share = Field(
        0.0,
        description="The share of a loan's discount to par that a borrower gets on repaying it early, when rates have "
        "risen. 1 is the Danish system.",
    )
    ltv_limit: float | None = Field(
        None, gt=0, le=1.5, description="A limit of this contract's own, which holds where credit.ltv_limit is higher."
    )
    funding_spread: Rate = Field(0.0, description="Added to lender.cost_of_capital for loans of this contract.")
    cap: RateMove | None = Field(
        None,
        description="The most that an indexed rate may rise above the loan's first rate, which includes any teaser.",
    )
    floor: RateMove | None = Field(None, description="The most that it may fall below that first rate.")
    price_indexation: Share = Field(
        0.0, description="Payments are forgiven by this share of the fall in prices since origination."
    )
    underwater_refinancing: bool = Field(
        False, description="A refinancing that does not raise the balance is free of the credit limits."
    )
    initial: InitialPeriod | None = Field(None, description="A teaser, hybrid or interest-only period.")
    deferral: Deferral | None = Field(None, description="Principal that young borrowers may put off.")
    relief: Relief | None = Field(None, description="Lower payments in chosen aggregate states.")
    conversion: Conversion | None = Field(
        None,
        description="A free, one-time option to change the kind of rate. It keeps the spread, and any discount or "
        "interest-only years that are left.",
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
