"""Compile a contract into tables, so that no kernel needs to know what design it is solving.

A loan is in one of a few regimes: all that its future terms depend on. Only the regimes that a design
can reach are listed. Each year a borrower who keeps the loan pays under one of the regimes that `options`
allows, and is then in that regime. A regime that is missing from its own options is left by force.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hpcmort.contracts.amortisation import level_payment, share_left
from hpcmort.contracts.terms import Contract, RateKind

NONE = -1


class Market(NamedTuple):
    """What terms may refer to. Rates are pre-paid, and arrays are over aggregate states."""

    names: list[str]
    short_rate: np.ndarray
    bond_yield: np.ndarray
    ltv_limit: np.ndarray
    prices: np.ndarray  # [price node]
    ages: int


class Regime(NamedTuple):
    origin: int  # the aggregate state at origination, which sets the spread
    price_node: int = NONE  # the price at origination, if payments are indexed to it
    initial_year: int = NONE  # the year of the initial period, while it lasts
    converted: bool = False
    locked_in: int = NONE  # the state whose bond yield a conversion to a fixed rate locked in


class LoanTables(NamedTuple):
    regimes: list[Regime]
    origination: np.ndarray  # [state, price] the regime of a new loan
    converted_at_once: np.ndarray  # [state, price] the regime that it may take instead, or NONE
    options: np.ndarray  # [state, regime, option] padded with NONE
    rate: np.ndarray  # [state, regime]
    qualifying_rate: np.ndarray  # [state, regime] at which a payment-to-income limit tests the loan
    share_kept: np.ndarray  # [age, state, regime] of the balance, after the least payment
    ceiling: np.ndarray  # [age, state, price, regime] a balance up to this needs no payment
    relief: np.ndarray  # [age, state, price, regime] payment forgiven, per unit of the new balance


def _new_loan(contract: Contract, state: int, node: int) -> Regime:
    return Regime(state, node if contract.price_indexation else NONE, 0 if contract.initial else NONE)


def _with_conversion(contract: Contract, names: list[str], regime: Regime, state: int) -> list[Regime]:
    conversion = contract.conversion
    if not conversion or regime.converted or (conversion.states is not None and names[state] not in conversion.states):
        return [regime]
    return [regime, regime._replace(converted=True, locked_in=state if conversion.to == "fixed" else NONE)]


def _first_options(contract: Contract, names: list[str], state: int, node: int) -> list[Regime]:
    new_loan, at_once = _new_loan(contract, state, node), contract.conversion and contract.conversion.at_origination
    return _with_conversion(contract, names, new_loan, state) if at_once else [new_loan]


def _options(contract: Contract, names: list[str], regime: Regime, state: int) -> list[Regime]:
    """The regimes under which a loan may be paid a year on: the initial period runs its course, converted or not."""
    goes_on = contract.initial and 0 <= regime.initial_year < contract.initial.years - 1
    return _with_conversion(
        contract, names, regime._replace(initial_year=regime.initial_year + 1 if goes_on else NONE), state
    )


def _reachable(contract: Contract, names: list[str], origins: Iterable[tuple[int, int]]) -> set[Regime]:
    """From new loans in the states and at the price nodes of `origins`."""
    found = frontier = {regime for origin in origins for regime in _first_options(contract, names, *origin)}
    while frontier:
        frontier = {new for old in frontier for s in range(len(names)) for new in _options(contract, names, old, s)}
        found, frontier = found | frontier, frontier - found
    return found


def list_regimes(contract: Contract, names: list[str], price_nodes: int) -> list[Regime]:
    return sorted(_reachable(contract, names, itertools.product(range(len(names)), range(price_nodes))))


def count_regimes(contract: Contract, names: list[str], price_nodes: int) -> tuple[int, int]:
    """How many kinds of new loan there are, and how many regimes each can reach, without listing them all."""
    origins = len(names) * (price_nodes if contract.price_indexation else 1)
    return origins, len(_reachable(contract, names, [(0, 0)]))


def converted_regimes(old: list[Regime], new: list[Regime], contract: Contract) -> np.ndarray:
    """Which of the `new` regimes each `old` one enters if it is rewritten as a fresh `contract` of its origin."""
    return np.array([new.index(_new_loan(contract, regime.origin, regime.price_node)) for regime in old])


def _kind_of_rate(contract: Contract, regime: Regime) -> RateKind:
    if contract.conversion and regime.converted:
        return contract.conversion.to
    if contract.initial and regime.initial_year != NONE:
        return contract.initial.rate or contract.rate
    return contract.rate


def _reference_rate(contract: Contract, market: Market, regime: Regime) -> np.ndarray:
    """[state] the yield or short rate that the loan follows, before its spread, discount, cap and floor."""
    if _kind_of_rate(contract, regime) == "indexed":
        return market.short_rate
    fixed_in = regime.origin if regime.locked_in == NONE else regime.locked_in
    return np.full(len(market.names), market.bond_yield[fixed_in])


def _rate_before_spread(contract: Contract, market: Market, regime: Regime) -> np.ndarray:
    """A cap and a floor are measured from the first rate that the borrower paid, teaser included."""
    discount = contract.initial.discount if contract.initial else 0.0
    rate = _reference_rate(contract, market, regime) - discount * (regime.initial_year != NONE)
    if _kind_of_rate(contract, regime) == "fixed":
        return rate
    first = _reference_rate(contract, market, _new_loan(contract, regime.origin, NONE))[regime.origin] - discount
    lowest = -np.inf if contract.floor is None else first - contract.floor
    highest = np.inf if contract.cap is None else first + contract.cap
    return rate.clip(lowest, highest)


def _qualifying_rate_before_spread(contract: Contract, market: Market, regime: Regime) -> np.ndarray:
    """The higher of the present rate and that after the initial period, at today's short rate and with no teaser."""
    later = regime._replace(initial_year=NONE)
    return np.maximum(_reference_rate(contract, market, regime), _reference_rate(contract, market, later))


def _share_kept(contract: Contract, market: Market, regimes: list[Regime], rate: np.ndarray) -> np.ndarray:
    payments_left = (market.ages - np.arange(market.ages))[:, None, None]
    kept = share_left(rate, payments_left)
    if contract.relief:
        relieved = np.isin(market.names, contract.relief.states)
        extra = contract.relief.extra_years
        kept[:, relieved] = share_left(rate[relieved], payments_left + extra) if extra else 1
    if contract.initial and contract.initial.interest_only:
        kept[:, :, [regime.initial_year != NONE for regime in regimes]] = 1
    if contract.deferral:
        kept[: contract.deferral.years_of_life] = 1
    return kept


def compile_contract(contract: Contract, market: Market, spreads: np.ndarray) -> LoanTables:
    """The tables of `contract` when loans made in each aggregate state carry the given spread."""
    states, nodes = range(len(market.names)), range(market.prices.size)
    regimes = list_regimes(contract, market.names, len(nodes))
    number = {regime: index for index, regime in enumerate(regimes)}
    origins = [regime.origin for regime in regimes]

    first_options = np.full((2, len(states), len(nodes)), NONE)
    for state, node in itertools.product(states, nodes):
        choices = [number[choice] for choice in _first_options(contract, market.names, state, node)]
        first_options[: len(choices), state, node] = choices
    origination, converted_at_once = first_options
    options = np.full((len(states), len(regimes), 2), NONE)
    for state in states:
        for regime in regimes:
            choices = [number[choice] for choice in _options(contract, market.names, regime, state)]
            options[state, number[regime], : len(choices)] = choices

    rate, qualifying_rate = (
        np.column_stack([before_spread(contract, market, regime) for regime in regimes]) + spreads[origins]
        for before_spread in (_rate_before_spread, _qualifying_rate_before_spread)
    )
    kept = _share_kept(contract, market, regimes, rate)

    ceiling = np.zeros((market.ages, len(states), len(nodes), len(regimes)))
    if contract.deferral and contract.deferral.negative_amortisation:
        ceiling[: contract.deferral.years_of_life] = np.outer(market.prices, market.ltv_limit[origins])

    # The scheduled payment, per unit of the balance that it leaves, of which a share is forgiven.
    payment = np.where(kept > 0, 1 / kept.clip(1e-9) - (1 - rate), 0).clip(0)
    fall = (1 - market.prices[:, None] / market.prices[[regime.price_node for regime in regimes]]).clip(0)
    relief = contract.price_indexation * fall * payment[:, :, None, :]
    return LoanTables(regimes, origination, converted_at_once, options, rate, qualifying_rate, kept, ceiling, relief)


def qualifying_payment(tables: LoanTables) -> np.ndarray:
    """[age, state, regime] what a payment-to-income limit tests, per unit that is owed at the end of that age.

    It is the level payment, from next year on, that would clear the loan by the end of life.
    """
    ages = len(tables.share_kept)
    return level_payment(tables.qualifying_rate, (ages - 1 - np.arange(ages)).clip(1)[:, None, None])
