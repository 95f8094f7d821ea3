"""The large arrays that `output.save` can add to the results: each rank writes the ages that it holds."""

import numpy as np

from hpcmort.models.gkm.expectations import HOUSEHOLD, LENDER
from hpcmort.models.gkm.measurement import Measurement
from hpcmort.storage.fields import Fields, Scattered, array


def requested(measurement: Measurement) -> Fields:
    market, wanted = measurement.market, measurement.market.economy.deck.output.save
    grid, tables, store = market.grid, market.tables, market.store
    if not wanted:
        return {}

    def by_age(held: np.ndarray, last_dim: str) -> Scattered:
        shape = (*tables.origination.shape, tables.incomes, held.shape[-1])
        parts = {(int(age),): held[store.slot[age]] for age in grid.ages[grid.group :: grid.groups]}
        dims = ("age", "state", "price_node", "income_node", last_dim)
        return Scattered(parts, dims, (tables.retired.size, *shape), held.dtype, depth=1)

    renters, owners = np.tile(tables.renter_savings, 2), np.arange(len(tables.holding))
    fields: Fields = {
        "column_savings": array(np.concatenate([tables.savings[tables.holding[:, 0]], renters]), "column"),
        "column_balance": array(np.concatenate([tables.balances[tables.holding[:, 1]], 0 * renters]), "column"),
        "column_regime": array(
            np.concatenate([owners // tables.balances.size % tables.regimes, np.repeat([-1, -2], renters.size // 2)]),
            "column",
        ),
        "regime_origin": array([regime.origin for regime in market.loans.regimes], "regime"),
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
            ("menu", store.policies.menu, "menu_entry"),
        ):
            fields |= {f"{prefix}_{name}": by_age(records[name], dim) for name in records.dtype.names or ()}
    if "distribution" in wanted:
        fields["distribution"] = measurement.population.dense()
    return fields
