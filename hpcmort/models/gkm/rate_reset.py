"""The Fuster and Willen (2017) rate-reset experiment (section 4.6).

In the first year of a crisis, one group's hybrid ARM has just reset downward and another's will reset next
year. Both are too few to move prices, so they face the equilibrium's forecast rules. Each cut is measured
from the rate of a fixed-rate loan made before the crisis; after the reset, loans keep their margin over
the short rate.
"""

import numpy as np

from hpcmort.contracts.amortisation import prepaid, share_left
from hpcmort.contracts.tables import NONE, LoanTables, Regime
from hpcmort.models.base import Outcome, Steps
from hpcmort.models.gkm.backward import block_bounds, sweep
from hpcmort.models.gkm.grids import make_grids
from hpcmort.models.gkm.market import HousingMarket
from hpcmort.models.gkm.parameters import RateReset
from hpcmort.models.gkm.policies import CERTAIN, Policies
from hpcmort.models.gkm.tables import make_tables
from hpcmort.numerics.regression import basis
from hpcmort.storage.fields import array, labels


def _with_hybrids(market: HousingMarket, cuts: list[float]) -> LoanTables:
    """Add three regimes for each cut: reset already, in its last fixed year, and a year before that."""
    economy, loans, short = market.economy, market.loans, prepaid(market.economy.short_rate)
    fixed = economy.mean_in(economy.before_crisis, economy.bond_yield + market.guess.spreads)
    rates: list[np.ndarray] = []
    leads_to = []
    for cut in cuts:
        reset = len(loans.regimes) + len(rates)
        rates += [
            short + fixed - cut - economy.mean_in(economy.crisis, short),
            fixed + 0 * short,
            fixed + 0 * short,
        ]
        leads_to += [reset, reset, reset + 1]
    rate, ages = np.column_stack(rates), economy.deck.life.years
    options = np.full((economy.size, len(rates), 2), NONE)
    options[..., 0] = leads_to
    kept = share_left(rate, (ages - np.arange(ages))[:, None, None])
    nothing = np.zeros((*loans.relief.shape[:3], len(rates)))
    return LoanTables(
        loans.regimes + [Regime(0)] * len(rates), loans.origination, np.hstack([loans.options, options]),
        np.hstack([loans.rate, rate]), np.hstack([loans.qualifying_rate, rate]), np.dstack([loans.share_kept, kept]),
        np.concatenate([loans.ceiling, nothing], axis=3), np.concatenate([loans.relief, nothing], axis=3),
    )  # fmt: skip


def rate_reset_experiment(market: HousingMarket, settings: RateReset, price: float) -> Steps[Outcome]:
    """Default hazards [cut, ltv] at the house price `price`, before and after the reset. Collective."""
    economy, team, life = market.economy, market.grid.team, market.economy.deck.life
    grids = make_grids(economy, market.guess.prices)
    tables = make_tables(economy, grids, _with_hybrids(market, settings.cuts), market.contract.underwater_refinancing)
    first = int(block_bounds(team, tables)[team.rank])
    ages = range(settings.ages[0] - life.entry_age, settings.ages[1] - life.entry_age + 1)
    by_price = basis(grids.prices, np.array(price))
    by_savings = basis(grids.savings, np.linspace(settings.savings[0], settings.savings[1], 50)).mean(axis=0)
    by_balance = basis(grids.balances, price * np.array(settings.ltvs))
    hazards = np.zeros(
        (
            len(ages),
            economy.splits,
            grids.prices.size,
            tables.incomes,
            3 * len(settings.cuts),
            len(settings.ltvs),
        )
    )

    def read_hazards(age: int, policies: Policies, values: np.ndarray) -> None:
        for k, records in enumerate(policies.owner if age in ages else ()):
            state, node, income = np.unravel_index(first + k, (economy.size, grids.prices.size, tables.incomes))
            if economy.base[state] == economy.crisis and income in settings.income_nodes:
                zeta = float(tables.move_probability[age])
                chance = (zeta * records["default_if_moving"] + (1 - zeta) * records["default_if_staying"]) / CERTAIN
                hybrids = chance.reshape(grids.savings.size, tables.regimes, -1)[:, len(market.loans.regimes) :]
                hazards[age - ages[0], state % economy.splits, node, income] = by_price[node] * np.einsum(
                    "s,srm,lm->rl", by_savings, hybrids, by_balance
                )

    yield from sweep(team, tables, market.outlook, economy.deck.preferences, read_hazards)
    mean = team.merge(hazards).sum(axis=(2, 3)).mean(axis=(0, 1)) / len(set(settings.income_nodes))
    highest, warnings = grids.balances[-1] / price, []
    if max(settings.ltvs) > highest:
        mean[:, np.array(settings.ltvs) > highest] = np.nan
        warnings.append(
            f"The balance grid ends at an LTV of {highest:.2f}, so higher rate_reset.ltvs have no hazards. "
            "Raise grid.price_max."
        )
    arrays = labels(rate_cut=settings.cuts, reset_ltv=settings.ltvs) | {
        "hazard_after_reset": array(mean[0::3], "rate_cut", "reset_ltv"),
        "hazard_before_reset": array(mean[2::3], "rate_cut", "reset_ltv"),
    }
    return Outcome({}, arrays, warnings=warnings)
