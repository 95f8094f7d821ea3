"""Where a typical owner defaults, refinances and moves, over savings and the loan-to-value ratio."""

from typing import NamedTuple

import numpy as np

from hpcmort.models.gkm.economy.layout import Block
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.results import actions
from hpcmort.models.gkm.results.moments import Sample
from hpcmort.models.gkm.results.typical import income_at_quantile, mean_price, middle_age
from hpcmort.storage.fields import Fields, array, labels

SHOWN = {"default": [actions.DEFAULT], "refinance": [actions.REFINANCE], "move": [actions.MOVE, actions.SELL]}
LOW_INCOME = 0.05


class Case(NamedTuple):
    label: str
    state: int
    price: float
    income: int


def regions(market: HousingMarket, sample: Sample, crisis_price: float | None = None) -> Fields:
    """The owner is half way through working life. The loan is of the pool that lends most, and was made last year
    in the most common state. Collective."""
    pool = int(sample.lent.sum(axis=(0, 1)).argmax())
    economy, tables, grid = market.economy, market.tables, market.grid
    age, usual, ends = middle_age(economy), int(economy.shares.argmax()), market.guess.prices[[0, -1]]
    usual_price, (median, low) = (
        float(np.clip(mean_price(sample.state, sample.price, usual), *ends)),
        (income_at_quantile(economy, age, share) for share in (0.5, LOW_INCOME)),
    )
    cases = [Case("median income", usual, usual_price, median), Case("low income", usual, usual_price, low)]
    if crisis_price is not None:
        crisis = (int((economy.base == economy.crisis).argmax()), float(np.clip(crisis_price, *ends)))
        cases[1:] = [Case("median income, crisis", *crisis, median), Case("low income, crisis", *crisis, low)]

    size = tables.axes.sizes // 2
    held, balances = actions.owners_of_size(tables, size), tables.balances[tables.size_of == size].astype(float)
    probability: np.ndarray = np.zeros((len(cases), len(SHOWN), held.owns.size))
    if grid.group == 0 and age in grid.ages:
        for case, shown in zip(cases, probability, strict=True):
            regimes = actions.regimes_after(market.loans, tables.prices, pool, usual, usual_price, [case.state])
            found = actions.actions_of(market.solved, Block(age, case.state, 0, case.income), case.price, held, regimes)
            shown[:] = [found.probability[which].sum(axis=0) for which in SHOWN.values()]
    probability = grid.team.merge(probability).reshape(len(cases), len(SHOWN), -1, balances.size)
    ltv = [balances / (case.price * economy.deck.housing.sizes[size]) for case in cases]
    return labels(
        region_case=[case.label for case in cases],
        region_action=list(SHOWN),
        region_savings=tables.savings.astype(float),
    ) | {
        "region_probability": array(probability, "region_case", "region_action", "region_savings", "region_balance"),
        "region_ltv": array(ltv, "region_case", "region_balance"),
        "region_age": array(economy.deck.life.entry_age + age),
    }
