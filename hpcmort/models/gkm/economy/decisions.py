"""The formats in which households' decisions are stored. `layout` defines positions, loans and offers."""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from hpcmort.models.gkm.economy.layout import Axes, cash_table, column_count, owner_count
from hpcmort.numerics.jit import formula, inline
from hpcmort.numerics.lanes import (
    Floats,
    Ints,
    Span,
    floor,
    to_float,
)

OWNER = np.dtype(
    [
        ("savings", "f4"),  # this and the loan are what the owner chooses if paying
        ("loan", "f4"),
        ("default_if_staying", "u2"),
        ("refinance_if_staying", "u2"),
        ("default_if_moving", "u2"),
    ]
)

CERTAIN = 65535
"""Probabilities are stored as whole numbers of chances out of this."""


@inline
def as_chances(probability: Floats) -> Floats:
    return floor(probability * f32(CERTAIN) + f32(0.5))


@formula
def action_probabilities(record: np.void, move_probability: f32, sells: f32) -> tuple[f32, f32, f32, f32]:
    """The probabilities that an owner pays, refinances, moves and defaults, given the `chance_of_selling`."""
    one = f32(1)  # turns whole numbers into floats, be they single, lanes or arrays
    defaults, refinances = one * record["default_if_staying"], one * record["refinance_if_staying"]
    walks_away = one * record["default_if_moving"]
    staying, moving = (f32(1) - move_probability) / f32(CERTAIN), move_probability / f32(CERTAIN)
    return (
        staying * (f32(CERTAIN) - defaults - refinances - sells),
        staying * refinances,
        moving * (f32(CERTAIN) - walks_away) + staying * sells,
        staying * defaults + moving * walks_away,
    )


# A decision that depends on cash alone.
CHOICE = np.dtype(
    [
        ("savings", "f4"),
        ("loan", "f4"),  # RENTS, RENTS_FLAGGED, or a new loan
        ("consumption", "f4"),
        ("lent", "f4"),
        ("lender_gain", "f4"),  # the new loan's value less the amount lent
    ]
)
RENTS, RENTS_FLAGGED = -1, -2


@formula
def takes_loan(choice: np.void) -> bool:
    """Whether a choice by cash ends the year as an owner. The new loan may be for nothing."""
    return choice["loan"] >= 0


@formula
def keeps_flag(choice: np.void) -> bool:
    return choice["loan"] == RENTS_FLAGGED


# One of the plans of a mover who has decided to keep the loan.
PORTED = np.dtype(
    [
        ("share", "f4"),  # its probability; all are 0 for a mover who has decided to repay
        ("savings", "f4"),
        ("loan", "f4"),  # the old regime with the new balance, or RENTS
        ("top_up", "f4"),  # a new loan of the same balance
        ("kept", "f4"),  # the old loan's share of that balance
        ("consumption", "f4"),
        ("lent", "f4"),  # this and the gain are those of the rest
        ("lender_gain", "f4"),
    ]
)


class Policies(NamedTuple):
    """For one block. Those of an age have the axis [block] in front, and those of a rank's ages [slot, block].

    An array that the economy has no use for has a single element.
    """

    owner: np.ndarray  # [owner column] of OWNER
    by_cash: np.ndarray  # [entry] of CHOICE
    owns: np.ndarray  # [column] the units of housing that the household ends the year with, on average
    lender_gain: np.ndarray  # [savings, balance] on a loan that is refinanced under water
    shares: np.ndarray  # [entry] the probability of each choice at its point
    sells: np.ndarray  # [owner column] chances that one who need not move does so
    ported: np.ndarray  # [owner column and plan] of PORTED


def policy_formats(axes: Axes) -> list[tuple[tuple[int, ...], Any]]:
    """The shape and type of each array of Policies, for one block."""
    owners, entries = owner_count(axes), cash_table(axes).end * axes.slots
    return [
        ((owners,), OWNER),
        ((entries,), CHOICE),
        ((column_count(axes),), np.dtype(f32)),
        ((axes.savings, axes.balances) if axes.options > axes.regimes else (1, 1), np.dtype(f32)),
        ((entries if axes.slots > 1 else 1,), np.dtype(f32)),
        ((owners if axes.selling else 1,), np.dtype("u2")),
        ((max(owners * axes.porting, 1),), PORTED),
    ]


@inline
def policies_at(policies: Policies, at: Any) -> Policies:
    """For loops, which count no references."""
    owner, by_cash, owns, lender_gain, shares, sells, ported = policies
    return Policies(owner[at], by_cash[at], owns[at], lender_gain[at], shares[at], sells[at], ported[at])


@inline
def chance_of_selling(policies: Policies, column: Ints | Span) -> Floats:
    return to_float(policies.sells[column]) if policies.sells.size > 1 else f32(0)


@inline
def ported_plans(axes: Axes, column: int) -> slice:
    """A column's part of `Policies.ported`. It is empty if no loan is portable."""
    return slice(np.int64(column) * axes.porting, (np.int64(column) + 1) * axes.porting)


@inline
def is_ported(axes: Axes, policies: Policies, column: int) -> bool:
    shares = f32(0)
    for plan in range(axes.porting):
        shares += policies.ported[np.int64(column) * axes.porting + plan]["share"]
    return bool(shares > 0)
