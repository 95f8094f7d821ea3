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


class Ledger:
    """Each batch's exits, as a row of one array. Rows are summed in order, for the same bits on any rank count."""

    def __init__(self, regime: Regime, batches: list[Batch]) -> None:
        self.batches, self.contracts = batches, list(regime.deck.contracts)
        self.ages = max(contract.term for contract in regime.deck.contracts.values()) + 1
        incomes, houses, assets = self.owner_shape = regime.debt_free.value.shape
        self.shapes = [(incomes, assets), (assets,), (incomes, houses, assets), (self.ages, len(COUNTS))]
        self.ends = np.cumsum([np.prod(shape) for shape in self.shapes])
        self.rows = np.zeros((len(batches) + 1, self.ends[-1]))  # the spare row lets an empty book sum to zeros

    def _unpack(self, row: np.ndarray) -> list[np.ndarray]:
        return [flat.reshape(shape) for flat, shape in zip(np.split(row, self.ends[:-1]), self.shapes, strict=True)]

    def exits(self, slot: int) -> Exits:
        """Views of one batch's row, for the kernels to add to."""
        renters, old, debt_free, counts = self._unpack(self.rows[slot])
        return Exits(renters, old, debt_free, counts.view(COUNT)[:, 0])

    def total(self, team: Team) -> Flows:
        """Collective. Owners and counts stay apart by the house that was first bought."""
        rows, houses = team.merge(self.rows), self.owner_shape[1]
        renters, old, _, _ = self._unpack(ordered_sum(rows))
        debt_free = np.zeros((houses, *self.owner_shape))
        counts = np.zeros((len(self.contracts), houses, self.ages, len(COUNTS)))
        for batch, row in zip(self.batches, rows[:-1], strict=True):
            _, _, paid_off, counted = self._unpack(row)
            debt_free[batch.product.house] += paid_off
            counts[self.contracts.index(batch.product.contract), batch.product.house] += counted
        return Flows(renters, old, debt_free, counts.view(COUNT)[..., 0])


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
        chosen = chosen_loans(regime, with_option)
        for batch in chosen:
            self.masses.setdefault(batch, {})
        ledger = Ledger(regime, list(self.masses))
        for slot, batch in self.mine():
            exits, terms, buyers = ledger.exits(slot), loans_of(regime.deck, batch), chosen.get(batch, {})
            term = len(terms.payment)
            for rate in buyers.keys() - self.masses[batch].keys():
                self.masses[batch][rate] = np.zeros((term, *regime.debt_free.value.shape), f32)
            for rate, loan in sorted(self.loans(regime, batch).items()):
                mass, new = self.masses[batch][rate], with_option * buyers.get(rate, False)
                if not steady:  # oldest first, so that each loan ages once and leaves room for the new ones
                    grow_older(regime.economy, retiring, loan, mass, exits, term, 1)
                originate(regime.economy, loan, terms.house, terms.down_payment, new, mass, exits)
                if steady:  # youngest first, so that the new loans run through their whole life
                    grow_older(regime.economy, retiring, loan, mass, exits, 1, term)
        return ledger.total(self.team)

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
