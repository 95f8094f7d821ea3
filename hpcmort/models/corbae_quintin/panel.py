"""A panel of new loans followed to their end (section 5.3)."""

import numpy as np

from hpcmort.models.corbae_quintin.book import Book, chosen_loans
from hpcmort.models.corbae_quintin.distribution import Period
from hpcmort.models.corbae_quintin.moments import new_loans
from hpcmort.models.corbae_quintin.owners import follow
from hpcmort.models.corbae_quintin.regime import Regime
from hpcmort.models.panels import Columns


def draw_panel(regime: Regime, period: Period, book: Book) -> Columns:
    """Collective. Borrowers who start alike are of one `kind`, and share a random stream."""
    settings, kinds = regime.deck.simulation, new_loans(regime, period)
    counts = np.random.default_rng(settings.seed).multinomial(settings.loans, kinds["mass"] / kinds["mass"].sum())
    kind, ends = np.repeat(np.arange(counts.size), counts), np.cumsum(counts)
    endings, chosen = np.zeros((settings.loans, 2)), chosen_loans(regime, period.with_option)
    for _, batch in book.mine():
        for rate, takers in chosen.get(batch, {}).items():
            loan = book.loans(regime, batch)[rate]
            for k in np.flatnonzero(takers[kinds["income_node"], kinds["asset_node"]] & (counts > 0)):
                luck = np.random.default_rng([settings.seed, int(k)]).random((counts[k], loan.payment.size, 4))
                starts = np.tile([kinds["income_node"][k], kinds["asset_node"][k]], (counts[k], 1))
                endings[ends[k] - counts[k] : ends[k]] = follow(regime.economy, loan, batch.product.house, starts, luck)
    last_age, event = book.team.merge(endings).astype(np.int64).T
    columns = {name: kinds[name][kind] for name in ("contract", "house", "rate", "amount", "income", "assets")}
    return columns | {"last_age": last_age, "event": event, "kind": kind}
