"""The large arrays that `output.save` can add to the results: each rank writes the ages that it holds."""

import numpy as np

from hpcmort.models.gkm.economy.layout import HOUSEHOLD, LENDER, by_block_axes, column_count, holdings_of
from hpcmort.models.gkm.economy.tables import savings_of
from hpcmort.models.gkm.population.histogram import Population
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.storage.fields import Fields, Scattered, array


def requested(market: HousingMarket, population: Population) -> Fields:
    wanted = market.economy.deck.output.save
    grid, tables, store = market.grid, market.tables, market.store
    if not wanted:
        return {}

    def by_age(held: np.ndarray, last_dim: str) -> Scattered:
        shape = (tables.axes.states, tables.axes.prices, tables.axes.incomes, held.shape[-1])
        parts = {
            (int(age),): by_block_axes(tables.axes, held[store.slot[age]])
            for age in grid.ages[grid.group :: grid.groups]
        }
        dims = ("age", "state", "price_node", "income_node", last_dim)
        return Scattered(parts, dims, (tables.axes.ages, *shape), held.dtype, depth=1)

    columns = holdings_of(tables.axes, np.arange(column_count(tables.axes)))
    fields: Fields = {
        "column_savings": array(savings_of(tables, columns), "column"),
        "column_balance": array(tables.balances[columns.balance_node], "column"),
        "column_regime": array(np.where(columns.owns, columns.regime, -1 - columns.flagged), "column"),
        "regime_origin": array([regime.origin for regime in market.loans.tables.regimes], "regime"),
        "regime_pool": array(market.loans.pool_of_regime, "regime"),
        "column_house_size": array(tables.units[columns.balance_node] * columns.owns, "column"),
        "savings_grid": array(tables.savings, "savings_node"),
        "renter_savings_grid": array(tables.renter_savings, "renter_savings_node"),
        "balance_grid": array(tables.balances, "balance_node"),
        "cash_grid": array(tables.cash, "cash_node"),
    }
    if "values" in wanted:
        fields["household_value"] = by_age(store.values[:, :, HOUSEHOLD], "column")
        fields["lender_value"] = by_age(store.values[:, :, LENDER], "column")
    if "policies" in wanted:
        fields["policy_owns"] = by_age(store.policies.owns, "column")
        for prefix, records, dim in (
            ("policy", store.policies.owner, "owner_column"),
            ("menu", store.policies.by_cash, "menu_entry"),
            *[("ported", store.policies.ported, "ported_plan")] * bool(tables.axes.porting),
        ):
            fields |= {f"{prefix}_{name}": by_age(records[name], dim) for name in records.dtype.names or ()}
        if tables.axes.slots > 1:
            fields["menu_share"] = by_age(store.policies.shares, "menu_entry")
        if tables.axes.selling:
            fields["policy_sell_if_staying"] = by_age(store.policies.sells, "owner_column")
    if "distribution" in wanted:
        fields["distribution"] = population.dense()
    return fields
