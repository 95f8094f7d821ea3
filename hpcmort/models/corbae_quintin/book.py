"""The mortgages that are outstanding. Each batch of rates is held by one rank, with its histograms and policies."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.corbae_quintin.borrowers import Life
from hpcmort.models.corbae_quintin.economy import Economy
from hpcmort.models.corbae_quintin.lender import RATES_PER_PASS, STEP, Batch, loans_of, solve_batch
from hpcmort.models.corbae_quintin.owners import COUNT, COUNTS, Exits, Loan, grow_older, originate, repaid_on_ageing
from hpcmort.models.corbae_quintin.regime import RENTS, Regime
from hpcmort.parallel.team import Team, ordered_sum


class Flows(NamedTuple):
    """What one period of the book adds to the rest of the population."""

    renters: np.ndarray  # [income, asset]
    old: np.ndarray  # [asset]
    debt_free: np.ndarray  # [first house, income, house, asset]
    counts: np.ndarray  # [contract, first house, loan age] of COUNT


def chosen_loans(regime: Regime, households: np.ndarray) -> dict[Batch, dict[int, np.ndarray]]:
    """For each batch and rate in it that some of `households` [income, asset] take: which of them do."""
    choice, chosen = regime.choice, dict[Batch, dict[int, np.ndarray]]()
    steps = np.take_along_axis(regime.offers[:, STEP], choice[None], axis=0)[0].astype(int)
    buys = (choice != RENTS) & (households > 0)
    for product, step in sorted(set(zip(choice[buys].tolist(), steps[buys].tolist(), strict=True))):
        batch = Batch(regime.products[product], step // RATES_PER_PASS)
        chosen.setdefault(batch, {})[step % RATES_PER_PASS] = buys & (choice == product) & (steps == step)
    return chosen


class Book:
    def __init__(self, team: Team) -> None:
        self.team = team
        self.masses: dict[Batch, dict[int, np.ndarray]] = {}
        """[loan age, income, house, asset] after last period's choices. Another rank's batches are listed, empty."""
        self._loans: dict[Batch, dict[int, Loan]] = {}
        self._regime: Regime | None = None

    def mine(self) -> Iterator[tuple[int, Batch]]:
        return ((slot, batch) for slot, batch in enumerate(self.masses) if slot % self.team.size == self.team.rank)

    def life(self, regime: Regime, batch: Batch) -> Life:
        """A batch's values and policies under `regime`: its schedule is fixed, but not what borrowers make of it."""
        return solve_batch(regime.economy, regime.alternatives, loans_of(regime.deck, batch), whole_life=True)[0]

    def loans(self, regime: Regime, batch: Batch) -> dict[int, Loan]:
        if regime is not self._regime:
            self._regime, self._loans = regime, {}
        known = self._loans.setdefault(batch, {})
        if missing := self.masses[batch].keys() - known.keys():
            terms, savings = loans_of(regime.deck, batch), self.life(regime, batch).savings
            for rate in missing:
                policies = np.concatenate([savings[..., rate], regime.debt_free.savings[None]])
                known[rate] = Loan(np.append(terms.payment[:, rate], f32(0)), terms.balance[:, rate].copy(), policies)
        return known

    def clear(self) -> None:
        for masses in self.masses.values():
            for mass in masses.values():
                mass[:] = 0

    def advance(self, regime: Regime, retiring: Economy, with_option: np.ndarray, steady: bool = False) -> Flows:
        """One period, with new loans to those of `with_option` who buy. Collective.

        If `steady`, the book is replaced by the one that such new loans, made every period, would build.
        """
        deck, shape, chosen = regime.deck, regime.debt_free.value.shape, chosen_loans(regime, with_option)
        for batch in chosen:
            self.masses.setdefault(batch, {})
        ages = max(contract.term for contract in deck.contracts.values()) + 1
        shapes = [with_option.shape, shape[-1:], shape, (ages, len(COUNTS))]
        slots = np.zeros((len(self.masses) + 1, sum(int(np.prod(part)) for part in shapes)))

        def parts(row: np.ndarray) -> list[np.ndarray]:
            ends = np.cumsum([np.prod(part) for part in shapes])
            return [flat.reshape(part) for flat, part in zip(np.split(row, ends[:-1]), shapes, strict=True)]

        for slot, batch in self.mine():
            renters, old, debt_free, counts = parts(slots[slot])
            exits, terms, buyers = (
                Exits(renters, old, debt_free, counts.view(COUNT)[:, 0]),
                loans_of(deck, batch),
                chosen.get(batch, {}),
            )
            term = len(terms.payment)
            for rate in buyers.keys() - self.masses[batch].keys():
                self.masses[batch][rate] = np.zeros((term, *shape), f32)
            for rate, loan in sorted(self.loans(regime, batch).items()):
                mass, new = self.masses[batch][rate], with_option * buyers.get(rate, False)
                if not steady:
                    grow_older(regime.economy, retiring, loan, mass, exits, term, 1)
                originate(regime.economy, loan, terms.house, terms.down_payment, new, mass, exits)
                if steady:
                    grow_older(regime.economy, retiring, loan, mass, exits, 1, term)

        renters, old, _, _ = parts(ordered_sum(self.team.merge(slots)))
        debt_free, counts = np.zeros((shape[1], *shape)), np.zeros((len(deck.contracts), shape[1], ages, len(COUNTS)))
        for batch, row in zip(self.masses, slots, strict=False):
            debt_free[batch.product.house] += parts(row)[2]
            counts[list(deck.contracts).index(batch.product.contract), batch.product.house] += parts(row)[3]
        return Flows(renters, old, debt_free, counts.view(COUNT)[..., 0])

    def worth(self, regime: Regime, retiring: Economy) -> float:
        """What lenders expect from the book as the next period begins, if `regime` holds. Collective."""
        slots = np.zeros(len(self.masses) + 1)
        for slot, batch in self.mine():
            expects, balances = self.life(regime, batch).lender_expects, loans_of(regime.deck, batch).balance
            for rate, mass in sorted(self.masses[batch].items()):
                actual, assumed = (
                    repaid_on_ageing(prices, balances[:, rate].copy(), mass, np.zeros(1, COUNT))
                    for prices in (retiring, regime.economy)
                )
                slots[slot] += (mass * expects[..., rate]).sum(dtype=float) + actual - assumed
        return float(ordered_sum(self.team.merge(slots)))
