"""A loan's regime: all that its future terms depend on. Only the regimes that a design can reach are listed."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

from hpcmort.contracts.market import Nodes, term_nodes
from hpcmort.contracts.terms import Contract

NONE = -1


class Regime(NamedTuple):
    origin: int  # among the `market.Origins`; it sets the spread
    price_node: int = NONE  # the price at origination, if payments are indexed to it
    initial_year: int = NONE  # the year of the initial period, while it lasts
    converted: bool = False
    locked_in: int = NONE  # the yield that the last reset, or a conversion to a fixed rate, locked in
    fixed_year: int = NONE  # years since the last reset
    term_node: int = NONE  # of the payments that are left, if the loan has a term


def resets(contract: Contract) -> bool:
    """Whether a loan must remember its last reset. One that resets every year just follows the one-year yield."""
    return (contract.reset_years or 0) > 1


def new_loan(contract: Contract, origin: int, node: int) -> Regime:
    """Without its term and its fixed period."""
    return Regime(origin, node if contract.price_indexation else NONE, 0 if contract.initial else NONE)


def with_conversion(contract: Contract, names: list[str], regime: Regime, state: int) -> list[Regime]:
    conversion = contract.conversion
    if not conversion or regime.converted or (conversion.states is not None and names[state] not in conversion.states):
        return [regime]
    return [regime, regime._replace(converted=True, locked_in=state if conversion.to == "fixed" else NONE)]


def payment_options(contract: Contract, names: list[str], regime: Regime, state: int) -> list[Regime]:
    """The regimes under which a loan may be paid a year on: the initial period runs its course, converted or not."""
    if contract.initial:
        goes_on = 0 <= regime.initial_year < contract.initial.years - 1
        regime = regime._replace(initial_year=regime.initial_year + 1 if goes_on else NONE)
    return with_conversion(contract, names, regime, state)


def _reachable(contract: Contract, names: list[str], starts: Iterable[tuple[int, int]]) -> set[Regime]:
    """From new loans of the origins and price nodes `starts`."""
    states, found = range(len(names)), {new_loan(contract, *start) for start in starts}
    if contract.converts_at_once:
        found = {new for old in found for state in states for new in with_conversion(contract, names, old, state)}
    frontier = found
    while frontier:
        frontier = {new for old in frontier for s in states for new in payment_options(contract, names, old, s)}
        found, frontier = found | frontier, frontier - found
    return found


def _clocks(contract: Contract, locks: int, terms: int) -> list[dict[str, int]]:
    """The parts of a regime that time alone moves."""
    periods = [
        {"fixed_year": year, "locked_in": lock}
        for year, lock in itertools.product(range((contract.reset_years or 0) * resets(contract)), range(locks))
    ]
    nodes = range(term_nodes(contract.term, terms).size) if contract.term else [NONE]
    return [{"term_node": node, **period} for node in nodes for period in periods or [{}]]


def list_regimes(
    contract: Contract, names: list[str], price_nodes: int, origins: int, locks: int, terms: int
) -> list[Regime]:
    """Those among which a borrower can choose are neighbours."""
    ranges = (range(origins), range(price_nodes if contract.price_indexation else 1))
    return [
        regime._replace(**clock)  # type: ignore[arg-type]
        for start in itertools.product(*ranges)
        for family in [sorted(_reachable(contract, names, [start]))]
        for clock in _clocks(contract, locks, terms)
        for regime in family
    ]


def count_regimes(contract: Contract, names: list[str], price_nodes: int, most: Nodes) -> tuple[int, int]:
    """How many families of regimes there are, and how many regimes each has, without listing them all."""
    families = min(len(names), most.coupons) * (price_nodes if contract.price_indexation else 1)
    clocks = _clocks(contract, min(len(names), most.yields), most.terms)
    return families * len(clocks), len(_reachable(contract, names, [(0, 0)]))


def converted_regimes(old: list[Regime], new: list[Regime], contract: Contract) -> list[int]:
    """Which of the `new` regimes each `old` one enters if it is rewritten as a fresh `contract` of its origin."""
    return [new.index(new_loan(contract, regime.origin, regime.price_node)) for regime in old]
