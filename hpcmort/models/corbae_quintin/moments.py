"""The named numbers of a steady state. docs/corbae-quintin.md defines them; one that is undefined is left out."""

import numpy as np

from hpcmort.models.corbae_quintin.book import Book
from hpcmort.models.corbae_quintin.distribution import (
    Period,
    Population,
    births,
    steady_young,
    still_young,
    turning_mid_aged,
)
from hpcmort.models.corbae_quintin.lender import GAIN, STEP, amount_lent, rate_at
from hpcmort.models.corbae_quintin.owners import COUNTS
from hpcmort.models.corbae_quintin.parameters import Parameters
from hpcmort.models.corbae_quintin.regime import RENTS, Regime
from hpcmort.models.moments import Moments, ratios
from hpcmort.numerics.grids import values_at
from hpcmort.parallel.team import Team


def total(period: Period, count: str) -> float:
    return float(period.loans[count].sum() + period.debt_free[count].sum())


def loan_moments(deck: Parameters, period: Period) -> Moments:
    """Default and market shares. Rates are over mid-aged mortgages, new ones included."""
    running = {name: period.loans[k, :, : contract.term] for k, (name, contract) in enumerate(deck.contracts.items())}
    sums = {name: {count: loans[count].sum() for count in COUNTS} for name, loans in running.items()}
    every = {count: sum(one[count] for one in sums.values()) for count in COUNTS}
    mid_aged, new = every["voluntary"] + every["involuntary"], period.loans["owners"][..., 0]
    moments = ratios(
        foreclosure_rate=(mid_aged + every["old_defaults"], every["owners"]),
        mid_aged_foreclosure_rate=(mid_aged, every["owners"]),
        loss_given_default=(every["loss_rates"], mid_aged),
        loss_given_default_with_old=(every["loss_rates"] + every["old_loss_rates"], mid_aged + every["old_defaults"]),
        defaults_underwater=(every["underwater_defaults"], mid_aged),
        underwater_who_stay=(every["underwater"] - every["underwater_defaults"], every["underwater"]),
        mid_aged_ownership=(total(period, "keepers"), total(period, "keepers") + period.renters.sum()),
    )
    for k, (name, one) in enumerate(sums.items()):
        if one["owners"] > 0:
            voluntary = one["voluntary"] + one["old_defaults"]
            moments |= ratios(
                **{
                    f"{name}_foreclosure_rate": (voluntary + one["involuntary"], one["owners"]),
                    f"{name}_voluntary_default_rate": (voluntary, one["owners"]),
                    f"{name}_involuntary_default_rate": (one["involuntary"], one["owners"]),
                    f"{name}_share_of_stock": (one["owners"], every["owners"]),
                    f"{name}_share_of_loans": (new[k].sum(), new.sum()),
                }
            )
    return moments


def _foreclosure_discount(deck: Parameters, period: Period) -> Moments:
    """Appendix F: foreclosed over sold houses' mean value, by size at purchase, weighted by defaults."""

    def by_house(mid_aged: list[str], old: str) -> np.ndarray:
        counts = mid_aged + [old] * deck.measures.old_sales_in_discount
        return np.sum([period.loans[count].sum(axis=(0, 2)) + period.debt_free[count] for count in counts], axis=0)

    defaults, sales = by_house(["voluntary", "involuntary"], "old_defaults"), by_house(["sales"], "old_sales")
    sale_price = by_house(["sale_value"], "old_sale_value")[sales > 0] / sales[sales > 0]
    return ratios(
        foreclosure_discount=(
            (by_house(["default_value"], "old_default_value")[sales > 0] / sale_price).sum(),
            defaults[sales > 0].sum(),
        )
    )


def _spending(regime: Regime, period: Period) -> Moments:
    deck, economy, assets = regime.deck, regime.economy, regime.economy.assets
    consumption, gross, rent = total(period, "consumption"), float(economy.gross_rate), float(economy.rent)
    for mass, income, rate, solution in (
        (period.young, deck.income.young, gross, regime.young),
        (period.renters, deck.income.mid_aged, gross, regime.renter),
        (period.old[None], [deck.income.old], gross / (1 - deck.life.death), regime.old),
    ):
        saved = values_at(assets, solution.savings)
        consumption += (mass * (np.array(income)[:, None] + rate * assets - rent - saved)).sum()
    imputed = deck.lender.interest_rate * total(period, "house_value") + total(period, "upkeep")
    housing = imputed + rent * (period.young.sum() + period.renters.sum() + period.old.sum())
    owners_housing = total(period, "payments") + total(period, "upkeep")
    return ratios(
        assets_to_income=(total(period, "assets"), total(period, "income")),
        housing_share=(housing, housing + consumption),
        owners_housing_share=(owners_housing, owners_housing + total(period, "consumption")),
        rent_to_income=(rent, deck.income.mid_aged[0]),
        housing_investment=(total(period, "house_value") - total(period, "expected_house_value"), 1),
        entrants_assets=((period.entrants * assets).sum(), period.entrants.sum()),
    )


def new_loans(regime: Regime, period: Period) -> dict[str, np.ndarray]:
    """One entry for each income and asset level at which households buy."""
    deck, choice = regime.deck, regime.choice
    income, a = np.nonzero((choice != RENTS) & (period.with_option > 0))
    products = [regime.products[k] for k in choice[income, a]]
    steps, gain = regime.offers[choice[income, a], [[STEP], [GAIN]], income, a]
    return {
        "income_node": income,
        "asset_node": a,
        "mass": period.with_option[income, a],
        "contract": np.array([list(deck.contracts).index(product.contract) for product in products], int),
        "house": np.array([product.house for product in products], int),
        "rate": np.array(
            [rate_at(deck, product.contract, step) for product, step in zip(products, steps, strict=True)]
        ),
        "amount": np.array([amount_lent(deck, product) for product in products]),
        "income": np.array(deck.income.mid_aged)[income],
        "assets": regime.economy.assets[a].astype(float),
        "gain": gain,
    }


def _origination(regime: Regime, period: Period) -> Moments:
    deck, loans = regime.deck, new_loans(regime, period)
    mass, amount, income = loans["mass"], loans["amount"], loans["income"]
    moments = ratios(
        loan_to_income=(mass @ (amount / income), mass.sum()),
        loan_to_total_income=(mass @ (amount / (income + deck.lender.interest_rate * loans["assets"])), mass.sum()),
        mean_loan_to_mean_income=(mass @ amount, mass @ income),
        lender_gain=(mass @ loans["gain"], mass @ amount),
    )
    # Mass times periods of youth obeys the law of mass, with each period's young as the newcomers.
    young = steady_young(regime, births(regime))
    periods = turning_mid_aged(regime, steady_young(regime, births(regime) + still_young(regime, young)))
    ages = deck.life.entry_age * period.entrants + deck.life.years_per_period * periods
    for k, name in enumerate(deck.contracts):
        moments |= ratios(
            **{f"{name}_yield": (mass @ (loans["rate"] * (loans["contract"] == k)), mass @ (loans["contract"] == k))}
        )
    for k, product in enumerate(regime.products):
        takes, name = regime.choice == k, f"{product.contract}_house_{product.house}"
        moments |= ratios(**{f"{name}_age": (ages[takes].sum(), period.entrants[takes].sum())})
        for node, row in enumerate(takes):
            moments |= (
                {f"{name}_income_{node}_threshold": float(regime.economy.assets[row.argmax()])} if row.any() else {}
            )
    return moments


def steady_moments(regime: Regime, period: Period) -> Moments:
    deck = regime.deck
    return (
        loan_moments(deck, period)
        | _foreclosure_discount(deck, period)
        | _spending(regime, period)
        | _origination(regime, period)
    )


def outstanding_loan_to_income(regime: Regime, steady: Period, team: Team) -> Moments:
    """The ratio at origination, averaged over the loans that still run. Collective."""
    deck, book, total_ratio, loans = regime.deck, Book(team), 0.0, 0.0
    for node, income in enumerate(deck.income.mid_aged):
        buyers = steady.with_option * (np.arange(len(steady.with_option)) == node)[:, None]
        holders = book.advance(regime, regime.economy, buyers, steady=True).counts["owners"]
        for product in regime.products:
            contract = list(deck.contracts).index(product.contract)
            running = holders[contract, product.house, : deck.contracts[product.contract].term].sum()
            total_ratio, loans = total_ratio + running * amount_lent(deck, product) / income, loans + running
    return ratios(loan_to_income=(total_ratio, loans))


def ownership(regime: Regime, population: Population, steady: Period) -> float:
    """Buyers, and those who start a period as owners, among the first periods of mid-age. It empties `population`."""
    if not (count := regime.deck.measures.ownership_periods):
        return total(steady, "owners") / (total(steady, "keepers") + steady.renters.sum())
    population.clear()
    periods = [population.advance(regime, steady.entrants * (k == 0)) for k in range(count)]
    return sum(total(p, "owners") for p in periods) / sum(total(p, "keepers") + p.renters.sum() for p in periods)
