"""hpcmort's two kernels on one rank, beside the plain baseline and the machine's limits."""

import time
from pathlib import Path

import numpy as np
import plain
from machine import best_seconds

import hpcmort
from hpcmort.models.base import finish
from hpcmort.models.gkm.choices.backward import after_death
from hpcmort.models.gkm.economy.shocks import Economy
from hpcmort.models.gkm.equilibrium.guesses import stored_guess
from hpcmort.models.gkm.population.histories import FITTING, draw_histories
from hpcmort.models.gkm.population.market import HousingMarket
from hpcmort.models.gkm.population.simulation import Simulation
from hpcmort.parallel.grid import ProcessGrid
from hpcmort.parallel.team import alone
from hpcmort.storage.reader import StoredFile

FLOPS_PER_CELL = 650
"""A nominal count, from the first release's kernels on the paper's grid: about 33 segment trials of 13 operations, two
powers of 40, and 140 for expectations, interpolation, the choice and the lender."""


def solved_market(run: Path, overrides: dict[str, int]) -> HousingMarket:
    deck = hpcmort.load_deck(
        run / "deck.toml", {"simulation.years": 600, "simulation.crisis_oversampling": 0, **overrides}
    )
    with StoredFile(run / "checkpoint.h5") as stored:
        guess = stored_guess(stored)
    return HousingMarket(
        Economy(deck), deck.menu, guess, ProcessGrid(alone(), deck.simulation.histories, deck.life.years)
    )


def time_kernels(market: HousingMarket, repeats: int) -> tuple[dict[str, float], Simulation]:
    seconds, states = (
        {"sweep_seconds": best_seconds(lambda: finish(market.solve()), repeats)},
        draw_histories(market.economy, FITTING, alone()),
    )
    years = []
    for _ in range(repeats):
        finish((simulation := Simulation(market, states)).run(""))
        years.append(simulation.seconds / simulation.timed_years / len(states))
    return seconds | {"year_seconds": min(years)}, simulation


def bytes_read_per_year(simulation: Simulation) -> float:
    """Cache lines of policies and lists that one history's last population touches, at two price nodes."""
    policies, (age, income, column, _) = simulation.market.store.policies, simulation.population.households(0)
    cell = (age * simulation.market.tables.axes.incomes + income) * policies.owns.shape[2] + column
    lines = sum(np.unique(cell * size // 64).size for size in (policies.owner.itemsize, policies.owns.itemsize))
    menus = np.unique(cell // policies.owns.shape[2]).size * policies.by_cash[0, 0].nbytes / 2  # half of each is used
    return 2 * (64 * lines + menus) + 3 * 8 * cell.size


def time_plain(market: HousingMarket, simulation: Simulation) -> dict[str, float]:
    tables, deck, owns = market.tables, market.economy.deck, market.store.policies.owns
    last = np.tile(after_death(tables, deck.preferences, 2), (owns.shape[1], 1, 1))
    policies, states = np.ones((*owns.shape, 7), np.float32), simulation.states[0]
    plain.sweep(tables, market.transitions, last, policies[:1])  # compiles
    started = time.perf_counter()
    plain.sweep(tables, market.transitions, last, policies)
    sweep_seconds, mass = time.perf_counter() - started, np.zeros((len(owns), tables.axes.incomes, owns.shape[2]))
    plain.simulate(tables, policies, mass, states[: simulation.discard + 1], deck.housing.supply)
    started = time.perf_counter()
    prices = plain.simulate(tables, policies, mass, states[simulation.discard :], deck.housing.supply)
    return {
        "sweep_seconds": sweep_seconds,
        "year_seconds": (time.perf_counter() - started) / prices.size,
        "price_gap": float(np.abs(np.log(prices / simulation.records["price"][0]))[30:].mean()),
    }


def against_baseline(run: Path, machine: dict[str, float]) -> dict[str, object]:
    market = solved_market(run, {})
    ours, simulation = time_kernels(market, repeats=2)
    baseline = time_plain(market, simulation)
    flops, read = FLOPS_PER_CELL * market.store.policies.owner.size, bytes_read_per_year(simulation)
    return {
        "hpcmort": ours,
        "plain": baseline,
        "times_as_fast": {name: baseline[name] / ours[name] for name in ours},
        "sweep_share_of_arithmetic": flops / ours["sweep_seconds"] / machine["flops_per_second"],
        "year_bytes": read,
        "year_share_of_sparse_bandwidth": read / ours["year_seconds"] / machine["sparse_bytes_per_second"],
        "year_share_of_stream_bandwidth": read / ours["year_seconds"] / machine["stream_bytes_per_second"],
    }
