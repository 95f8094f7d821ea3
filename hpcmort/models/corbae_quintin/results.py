"""What a steady state reports: its moments, diagnostics, warnings and the arrays of results.h5."""

import numpy as np

from hpcmort.models.base import Outcome
from hpcmort.models.corbae_quintin.actions import regions
from hpcmort.models.corbae_quintin.consumption import ConsumptionWeights
from hpcmort.models.corbae_quintin.distribution import Period, births
from hpcmort.models.corbae_quintin.lender import NO_OFFER, STEP, rate_at
from hpcmort.models.corbae_quintin.moments import new_loans, steady_moments, total
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.models.moments import edge_mass
from hpcmort.models.stored_values import offset_field
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import array, labels


def describe(regime: Regime, period: Period, team: Team) -> Outcome:
    """Collective."""
    deck, counts, loans = regime.deck, period.loans, new_loans(regime, period)
    rates = [
        np.where(steps == NO_OFFER, np.nan, rate_at(deck, p.contract, steps))
        for p, steps in zip(regime.products, regime.offers[:, STEP], strict=True)
    ]
    at_risk = sum(counts[name].sum(axis=1) for name in ("owners", "old_defaults", "old_sales"))
    at_risk = np.where(
        (at_risk > 0) & (np.arange(counts.shape[2]) < [[c.term] for c in deck.contracts.values()]), at_risk, np.nan
    )
    arrays = labels(
        assets=regime.economy.assets,
        contract=list(deck.contracts),
        loan_age=np.arange(counts.shape[2]),
        product=[f"{product.contract}, house {product.house}" for product in regime.products],
    ) | {
        "offered_rate": array(rates, "product", "income_node", "assets"),
        "choice": array(regime.choice, "income_node", "assets"),
        "entrants": array(period.entrants / period.entrants.sum(), "income_node", "assets"),
        "birth_share": array(births(regime)[:, 0] / births(regime).sum(), "income_node"),
        "young_value": array(regime.young.value, "income_node", "assets"),
        "birth_consumption_weight": array(ConsumptionWeights(regime, team).young[:, 0].copy(), "income_node"),
        **offset_field(deck.preferences.risk_aversion),
        "option_value": array(regime.option_value, "income_node", "assets"),
        "default_hazard": array(
            sum(counts[name].sum(axis=1) for name in ("voluntary", "involuntary", "old_defaults")) / at_risk,
            "contract",
            "loan_age",
        ),
        "sale_hazard": array(
            sum(counts[name].sum(axis=1) for name in ("sales", "old_sales")) / at_risk, "contract", "loan_age"
        ),
    }
    arrays |= {
        f"new_loan_{name}": array(loans[name], "new_loan")
        for name in ("contract", "rate", "mass")
        if loans["mass"].size
    }
    arrays |= regions(regime, period.with_option)

    at_top = period.young[:, -1].sum() + period.renters[:, -1].sum() + period.old[-1]
    mass = period.young.sum() + period.renters.sum() + period.old.sum() + total(period, "keepers")
    outcome = Outcome(steady_moments(regime, period), arrays, diagnostics={"mass_error_max": abs(mass - 1)})
    outcome.add(edge_mass("asset", at_top, "Raise grid.assets_max"))
    if loans["mass"].size == 0:
        outcome.warnings.append("No household buys a house, so there are no mortgage moments.")
    return outcome
