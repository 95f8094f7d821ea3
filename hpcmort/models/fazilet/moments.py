"""The named numbers of a year. docs/fazilet.md defines them; one over a near-empty group is left out."""

import numpy as np

from hpcmort.models.fazilet.borrowers import ACTIONS, DEFAULT, KEEP
from hpcmort.models.fazilet.distribution import NEW_SUMS, OTHERS, SUMS, Record
from hpcmort.models.fazilet.economy import Economy
from hpcmort.models.moments import Moments, ratios


def _means(sums: np.ndarray, *names: str) -> Moments:
    """`sums` begins with a mass."""
    return ratios(**{name: (total, sums[0]) for name, total in zip(names, sums[1:], strict=True)})


def _of_loans(economy: Economy, by_action: np.ndarray, made: np.ndarray) -> Moments:
    """From the sums of loans that are held, [action, SUMS], and of new ones, [NEW_SUMS]."""
    held, new = dict(zip(SUMS, by_action.T, strict=True)), dict(zip(NEW_SUMS, made, strict=True))
    holders = held["mass"].sum()
    return ratios(
        foreclosure_rate=(held["mass"][DEFAULT], holders),
        ltv=(held["ltv"].sum(), holders),
        lender_loss=(held["loss"].sum(), holders),
        lender_loss_keep=(held["loss"][KEEP], held["mass"][KEEP]),
        lender_loss_default=(held["loss"][DEFAULT], held["mass"][DEFAULT]),
        premium=(new["rate"] - economy.deck.lender.interest_rate * new["mass"], new["mass"]),
        down_payment=(new["down_payment"], new["mass"]),
    )


def loan_moments(economy: Economy, record: Record) -> Moments:
    """Of all contracts, and then of each. Ages weigh equally."""
    held, new = record.borrowers.mean(axis=0), record.new_loans.mean(axis=0).sum(axis=1)
    moments = _of_loans(economy, held.sum(axis=0), new.sum(axis=0))
    for k, contract in enumerate(economy.deck.contracts):
        its = _of_loans(economy, held[k], new[k]) | ratios(share_of_loans=(new[k, 0], new[:, 0].sum()))
        moments |= {f"{contract}_{name}": value for name, value in its.items()}
    return moments


def status_moments(economy: Economy, record: Record) -> Moments:
    """Table 3: each status's share of households, each choice's share of its status, and their income and wealth."""
    others = dict(zip(OTHERS, record.others.mean(axis=0), strict=True))
    held, new = record.borrowers.mean(axis=0)[..., :3], record.new_loans.mean(axis=0).sum(axis=1)[:, :3]
    choices = {
        "excluded": {"excluded": others["excluded"]},
        "active": {name: others[name] for name in ("renting", "outright_buyers")}
        | {f"{name}_buyers": new[k] for k, name in enumerate(economy.deck.contracts)},
        "outright": {name: others[name] for name in ("outright_keep", "outright_sell")},
        **{
            f"{name}_holders": {f"{name}_{action}": held[k, j] for j, action in enumerate(ACTIONS)}
            for k, name in enumerate(economy.deck.contracts)
        },
    }
    statuses = {status: np.sum(list(groups.values()), axis=0) for status, groups in choices.items()}
    everyone, moments = np.sum(list(statuses.values()), axis=0), Moments()
    owners = everyone - statuses["excluded"] - statuses["active"]
    moments |= (
        {"ownership": owners[0]}
        | _means(everyone, "mean_income", "mean_wealth")
        | _means(owners, "owners_income", "owners_wealth")
    )
    for status, whole in statuses.items():
        for name, sums in ({status: whole} | choices[status]).items():
            moments |= ratios(**{f"{name}_share": (sums[0], 1 if name == status else whole[0])})
            moments |= _means(sums, f"{name}_income", f"{name}_wealth")
    return moments
