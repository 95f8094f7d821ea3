"""Move the borrowers of one row through a year, exactly, with the lender's accounts beside them (section A.8)."""

import numpy as np
from numpy import float32 as f32

from hpcmort.models.campbell_cocco.cash import cash_position
from hpcmort.models.campbell_cocco.household import LEAVES, REFINANCES, Year, seized
from hpcmort.models.campbell_cocco.loan import Terms
from hpcmort.numerics.grids import place
from hpcmort.numerics.jit import entry_kernel, inline, loop

MASS, DISCOUNTED, PAID, NEVER_UNDERWATER = range(CHANNELS := 4)
"""What a cell carries: its mass, alone and times the discount factor, the present value paid, and a flag."""

EVENTS = ("default", "cash_out", "refinance", "other")
DEFAULT, CASH_OUT, REFINANCE, STAYS = range(len(EVENTS))
TALLY = np.dtype([("mass", "f8", 4), ("value", "f8", 4), ("first_underwater", "f8"), ("at_edge", "f8")])
NEGLIGIBLE = f32(1e-16)


@inline
def shares(choice: int, must_move: f32, inertia: f32) -> tuple[f32, f32]:
    """The probabilities of leaving and of refinancing."""
    refinances = (f32(1) - must_move) * (f32(1) - inertia) if choice & REFINANCES else f32(0)
    return (f32(1) - refinances if choice & LEAVES else must_move), refinances


@loop
def _act(
    year: Year,
    terms: Terms,
    state: int,
    count: int,
    cell: np.ndarray,
    savings: np.ndarray,
    choice: np.ndarray,
    saved: np.ndarray,
    tally: np.void,
) -> tuple[int, int]:
    """Tally one node's actions, and put those who stay in `saved`. Returns the range of savings nodes used."""
    at, masses, values, low, high = (state, count), tally["mass"], tally["value"], saved.shape[1], 0
    underwater = terms.underwater[at]
    ending = DEFAULT if underwater else CASH_OUT
    for node in range(savings.size):
        mass, discounted, paid = cell[MASS, node], cell[DISCOUNTED, node], cell[PAID, node]
        if mass < NEGLIGIBLE:
            continue
        leaves, refinances = shares(choice[node], terms.must_move[at], year.inertia)
        stays = f32(1) - leaves - refinances
        payoff = terms.payoff[at] + terms.price_level[at] * seized(year.grids.cash[node], terms.seizable[at])
        masses[ending] += leaves * mass
        values[ending] += leaves * (paid + discounted * payoff)
        masses[REFINANCE] += refinances * mass
        values[REFINANCE] += refinances * (paid + discounted * terms.payoff_if_refinanced[at])
        masses[STAYS] += stays * mass
        values[STAYS] += stays * (paid + discounted * terms.payment_worth[at])
        tally["first_underwater"] += underwater * cell[NEVER_UNDERWATER, node]
        tally["at_edge"] += mass * (node == 0 or node == savings.size - 1)
        if stays > 0:
            for channel, amount in enumerate(
                (mass, discounted, paid, (f32(1) - underwater) * cell[NEVER_UNDERWATER, node])
            ):
                place(saved[channel], savings[node], stays * amount)
            low, high = min(low, int(savings[node])), max(high, int(savings[node]) + 2)
    return min(low, saved.shape[1] - 2), min(high, saved.shape[1])


@inline
def _add(target: np.ndarray, share: f32, source: np.ndarray) -> None:
    for node in range(source.size):
        target[node] += share * source[node]


@loop
def _arrive(
    year: Year,
    terms: Terms,
    income: int,
    state: int,
    count: int,
    saved: np.ndarray,
    low: int,
    high: int,
    later: tuple[np.ndarray, np.ndarray],
    room: np.ndarray,
) -> None:
    shocks, savings, positions = year.shocks, year.grids.savings[low:high], room[CHANNELS]
    bills, payment = terms.bills[state, count], terms.payment[state, count]
    for group, step in enumerate(shocks.income_step):
        first, last = room.shape[1] - 2, 0
        for draw in range(2):
            earned = year.next_income[income + step] * shocks.income[group, draw]
            for a in range(savings.size):
                positions[a] = cash_position(year.grids, year.gross_return[state] * savings[a] + (earned - bills))
            for a in range(savings.size):
                for channel in range(CHANNELS):
                    place(room[channel], positions[a], shocks.chance[group, state, draw] * saved[channel, low + a])
            first, last = min(first, int(positions[0])), max(last, int(positions[savings.size - 1]) + 2)
        for following, house_step in np.ndindex(shocks.mix.shape[2:]):
            share = shocks.mix[group, state, following, house_step]
            if share > 0:
                target, discount = (
                    later[house_step][income + step, following, count + state // 2],
                    shocks.discount[state, house_step],
                )
                for channel in range(CHANNELS):
                    _add(
                        target[channel, first:last],
                        share * discount if channel == DISCOUNTED else share,
                        room[channel, first:last],
                    )
                _add(target[PAID, first:last], share * discount * payment, room[DISCOUNTED, first:last])
        room[:CHANNELS, first:last] = 0


@entry_kernel
def advance(
    year: Year,
    terms: Terms,
    row: np.ndarray,
    savings: np.ndarray,
    choice: np.ndarray,
    later: tuple[np.ndarray, np.ndarray],
    tally: np.ndarray,
) -> None:
    """`row` is [income rises, state, inflation count, channel, cash]. `later` (fall, rise) may be empty."""
    saved, room = np.zeros((CHANNELS, year.grids.savings.size), f32), np.zeros((CHANNELS + 1, row.shape[4]), f32)
    for income, state, count in np.ndindex(row.shape[:3]):
        at = (income, state, count)
        low, high = _act(year, terms, state, count, row[at], savings[at], choice[at], saved, tally[0])
        if low < high and later[0].size:
            _arrive(year, terms, income, state, count, saved, low, high, later, room)
        saved[:, low:high] = 0
