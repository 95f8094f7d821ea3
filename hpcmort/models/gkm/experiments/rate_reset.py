"""The Fuster and Willen (2017) rate-reset experiment (section 4.6).

In the first year of a crisis, one group's hybrid ARM has just reset downward and another's will reset next
year. Both are too few to move prices, so they face the equilibrium's forecast rules. Each cut is measured
from the rate of a fixed-rate loan made before the crisis; after the reset, loans keep their margin over
the short rate.
"""

import numpy as np

from hpcmort.contracts.amortisation import prepaid, share_left
from hpcmort.contracts.regimes import NONE, Regime
from hpcmort.contracts.tables import OUTCOMES, Lottery, joined
from hpcmort.contracts.terms import Contract
from hpcmort.models.base import Outcome, Pause, Steps
from hpcmort.models.gkm.choices.backward import after_death
from hpcmort.models.gkm.deck.experiments import RateReset
from hpcmort.models.gkm.economy.decisions import CERTAIN
from hpcmort.models.gkm.economy.layout import block_at, by_owner_axes
from hpcmort.models.gkm.economy.pools import Loans
from hpcmort.models.gkm.economy.tables import make_tables
from hpcmort.models.gkm.economy.year_end import make_year_end
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.numerics.regression import basis
from hpcmort.storage.fields import array, labels


def _with_hybrids(market: HousingMarket, cuts: list[float]) -> Loans:
    """Add three regimes for each cut: reset already, in its last fixed year, and a year before that."""
    economy, loans, short = market.economy, market.loans, prepaid(market.economy.nominal_rate)
    fixed = economy.mean_in(economy.before_crisis, economy.bond_yield + loans.pools[0].spreads)
    rates: list[np.ndarray] = []
    leads_to = []
    for cut in cuts:
        reset = len(rates)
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
    nothing, stays = np.zeros((*loans.tables.relief.shape[:3], len(rates))), np.zeros((*rate.shape, OUTCOMES), np.int64)
    hybrids = loans.tables._replace(
        regimes=[Regime(0)] * len(rates),
        options=options,
        ageing=Lottery(stays + np.arange(len(rates))[:, None], stays + np.eye(OUTCOMES)[0]),
        rate=rate,
        share_kept=kept,
        early_charge=0 * kept,
        ceiling_multiple=0 * kept,
        ceiling=nothing,
        relief=nothing,
    )
    first = loans.pools[0]
    contract = Contract(rate="indexed", underwater_refinancing=first.pool.contract.underwater_refinancing)
    return loans._replace(
        tables=joined([loans.tables, hybrids], [True, False]),
        pools=[*loans.pools, first._replace(pool=first.pool._replace(contract=contract), offered=False)],
        pool_of_regime=np.append(loans.pool_of_regime, [len(loans.pools)] * len(rates)),
    )


def rate_reset_experiment(market: HousingMarket, settings: RateReset, price: float) -> Steps[Outcome]:
    """Default hazards [cut, ltv] at the house price `price`, before and after the reset. Collective."""
    economy, team, life = market.economy, market.grid.team, market.economy.deck.life
    grids, loans = market.grids, _with_hybrids(market, settings.cuts)
    tables, year_end = make_tables(economy, grids, loans), make_year_end(economy, grids, loans.tables)
    ages = range(settings.ages[0] - life.entry_age, settings.ages[1] - life.entry_age + 1)
    by_price = basis(grids.prices, np.array(price))
    by_savings = basis(grids.savings, np.linspace(settings.savings[0], settings.savings[1], 50)).mean(axis=0)
    by_balance = basis(grids.balances, price * np.array(settings.ltvs))
    axes, local = tables.axes, market.grid.nodes.local
    hazards = np.zeros(
        (len(ages), economy.splits, axes.prices, axes.incomes, 3 * len(settings.cuts), len(settings.ltvs))
    )

    sweep = market.store.begin_sweep(
        tables, year_end, market.transitions, after_death(tables, economy.deck.preferences, 2)
    )
    policies = sweep.room_for_policies()
    for age in reversed(range(ages[0], axes.ages)):
        sweep.solve(age, policies)
        for number in range(sweep.first + local.rank, sweep.last, local.size) if age in ages else ():
            (_, state, node, income), records = block_at(axes, age, number), policies.owner[number - sweep.first]
            if economy.base[state] == economy.crisis and income in settings.income_nodes:
                zeta = float(tables.move_probability[age])
                chance = (zeta * records["default_if_moving"] + (1 - zeta) * records["default_if_staying"]) / CERTAIN
                hybrids = by_owner_axes(axes, chance)[:, market.axes.regimes :]
                hazard = np.einsum("s,srm,lm->rl", by_savings, hybrids, by_balance)
                hazards[age - ages[0], state % economy.splits, node, income] = by_price[node] * hazard
        sweep.look_back(age)
        yield Pause("rate resets", 1 - age / axes.ages)
    market.store.end_sweep()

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
