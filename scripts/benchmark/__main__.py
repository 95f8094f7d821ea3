"""Time hpcmort on an idle machine, and write the figures as JSON.

    python scripts/benchmark [PART ...] [-o runs/benchmark]

With no PART it runs them all, which takes about an hour on two cores. Each adds to benchmark.json.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cluster

from hpcmort.parallel.launch import default_to_one_thread

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}") or "mpiexec"
Figures = dict[str, Any]


def seconds_of(*command: object, **environment: str) -> float:
    started = time.perf_counter()
    subprocess.run(
        list(map(str, command)),
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    return time.perf_counter() - started


def hpcmort_on(ranks: int) -> tuple[object, ...]:
    return MPIEXEC, "-n", ranks, sys.executable, "-P", "-m", "hpcmort"


def solve(folder: Path, ranks: int, *arguments: object, **environment: str) -> Figures:
    """A run from nothing, timed from outside: start-up and the report count."""
    command = (*hpcmort_on(ranks), "run", *arguments, "-o", folder, "--fresh")
    seconds, summary = seconds_of(*command, **environment), json.loads((folder / "summary.json").read_text())
    return {"command_seconds": seconds, "iterations": summary["diagnostics"].get("iterations"), **summary["timing"]}


def first_use(folder: Path, options: argparse.Namespace) -> Figures:
    """What scripts/run.sh does after installing, with nothing compiled: under the first release, and then now."""

    def timed(**environment: str) -> Figures:
        with tempfile.TemporaryDirectory() as empty:
            environment["NUMBA_CACHE_DIR"], outs = empty, {name: Path(empty, name) for name in ("frm", "arm")}
            runs = [solve(out, 2, f"gkm/{name}", "--resolution=quick", **environment) for name, out in outs.items()]
            compare = (sys.executable, "-P", "-m", "hpcmort", "compare", *outs.values(), "-o", Path(empty, "both.html"))
            seconds = seconds_of(*compare, **environment) + sum(run["command_seconds"] for run in runs)
        return {"command_seconds": seconds, "compilation_seconds": runs[0]["compilation_seconds"]}

    with cluster.first_release() as environment:
        return {"released": timed(**environment), "now": timed()}


def start_up(folder: Path, options: argparse.Namespace) -> Figures:
    waits, command = [], [sys.executable, "-m", "hpcmort", "run", "gkm/frm", "-o", str(folder / "start"), "--fresh"]
    for _ in range(3):  # the first also fills the kernel cache for the parts that follow
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            next(line for line in run.stdout if "Stage" in line)
            waits.append(time.perf_counter() - started)
            run.kill()
    helps = [seconds_of(sys.executable, "-m", "hpcmort", "--help") for _ in range(3)]
    return {"help_seconds": min(helps), "to_first_iteration_seconds": min(waits)}


def at(resolution: str) -> Callable[[Path, argparse.Namespace], Figures]:
    def solves(folder: Path, options: argparse.Namespace) -> Figures:
        return {
            f"{n}_ranks": solve(folder / f"{resolution}-{n}", n, "gkm/frm", "--resolution", resolution)
            for n in options.ranks
        }

    return solves


def standard_run(folder: Path) -> Path:
    if not (folder / "standard-2" / "results.h5").exists():
        solve(folder / "standard-2", 2, "gkm/frm")
    return folder / "standard-2"


def warm_start(folder: Path, options: argparse.Namespace) -> Figures:
    """The ARM from the FRM's solution, and from nothing."""
    warm = solve(folder / "warm", 2, "gkm/arm", "--warm-start", standard_run(folder))
    cold = solve(folder / "cold", 2, "gkm/arm")
    return {"warm": warm, "cold": cold, "share": warm["command_seconds"] / cold["command_seconds"]}


def designs(folder: Path, options: argparse.Namespace) -> Figures:
    """A sweep of eight option ARMs at quick resolution, in cold solves of the FRM. The cold solve is its baseline."""
    cold = solve(folder / "quick-2", 2, "gkm/frm", "--resolution=quick")["command_seconds"]
    shutil.rmtree(out := folder / "designs", ignore_errors=True)
    years = "contract.deferral.years_of_life=4,10,15,20,27,33,38,42"
    sweep = (
        "sweep",
        "gkm/option_arm",
        "--over",
        years,
        "--against",
        folder / "quick-2",
        "--resolution=quick",
        "-o",
        out,
    )
    seconds = seconds_of(*hpcmort_on(2), *sweep)
    return {"command_seconds": seconds, "cold_seconds": cold, "cold_solves": seconds / cold}


def kernels(folder: Path, options: argparse.Namespace) -> Figures:
    import machine
    from kernels import against_baseline

    limits = machine.describe()
    return {"machine": limits, **against_baseline(standard_run(folder), limits)}


def growth(folder: Path, options: argparse.Namespace) -> Figures:
    """One iteration and the measurement on the quick grid, then with ten times the states, years and regimes."""
    once = [f"--set=solver.{name}_tolerance=9" for name in ("rule", "spread", "r_squared")]
    sizes = {
        "base": [],
        "states": ["--set=grid.savings=42", "--set=grid.balances=54"],
        "years": ["--set=simulation.years=10000"],
        "regimes": ["--set=contract.initial.years=9", "--set=contract.initial.interest_only=true"],
    }
    runs = {
        name: solve(folder / f"growth-{name}", 2, "gkm/frm", "--resolution=quick", *once, *more)
        for name, more in sizes.items()
    }
    return {
        name: {key: runs[name][key] / runs["base"][key] for key in ("wall_seconds", "peak_bytes_per_rank")}
        for name in ("states", "years", "regimes")
    }


def law_of_motion(capital: Any, state: Any) -> Figures:
    import numpy as np

    x, fits = np.log(capital), {}
    for number, name in enumerate(("bad", "good")):
        now, then = x[..., :-1][state[..., :-1] == number], x[..., 1:][state[..., :-1] == number]
        slope, intercept = np.polyfit(now, then, 1)
        fits[name] = {"intercept": intercept, "slope": slope, "error_sd": (then - intercept - slope * now).std()}
    return {"mean_capital": float(capital.mean()), **fits}


def saving_rule(run: Any) -> str:
    """Our law of motion in econ-ark's terms: log savings on log market resources, in bad times and good."""
    import numpy as np

    capital, state, deck = run["capital"].values, run["aggregate_state"].values, run.deck
    labour, share = (
        deck.technology.hours * (1 - np.array(deck.aggregate.unemployment))[state],
        deck.technology.capital_share,
    )
    output = np.array(deck.aggregate.productivity)[state] * capital**share * labour ** (1 - share)
    resources, now = np.log((1 - deck.technology.depreciation) * capital + output)[:, :-1], state[:, :-1]
    slopes, intercepts = np.transpose(
        [np.polyfit(resources[now == k], np.log(capital[:, 1:])[now == k], 1) for k in (0, 1)]
    )
    return json.dumps({"intercept_prev": intercepts.tolist(), "slope_prev": slopes.tolist()})


def peer(folder: Path, options: argparse.Namespace) -> Figures:
    """Krusell-Smith here, in econ-ark as it ships, and in econ-ark given our rule. Its histories are kept."""
    import numpy as np

    import hpcmort

    seconds = min(solve(folder / "krusell-smith", 1, "krusell_smith/benchmark")["command_seconds"] for _ in range(2))
    run = hpcmort.open_results(folder / "krusell-smith")
    figures = {"hpcmort": {"seconds": seconds, **law_of_motion(run["capital"].values, run["aggregate_state"].values)}}
    for name, beliefs in (("econ_ark", []), ("econ_ark_given_our_rule", [saving_rule(run)])):
        if not (history := folder / f"{name}.json").exists():
            seconds_of(options.peer_python, Path(__file__).with_name("econ_ark.py"), history, *beliefs)
        theirs = json.loads(history.read_text())
        capital, state = (np.array(theirs[series])[theirs["discard"] :] for series in ("capital", "state"))
        figures[name] = {
            "seconds": theirs["cpu_seconds"],
            "version": theirs["version"],
            **law_of_motion(capital, state),
        }
    return figures | {"times_as_fast": figures["econ_ark"]["seconds"] / seconds}


def savings_step(folder: Path, options: argparse.Namespace) -> Figures:
    """The retirement model here and in dcegm. Each of dcegm's grids is set against our cheapest that is as accurate."""
    import retirement_here

    printed = cluster.output_of(options.peer_python, Path(__file__).with_name("retirement_dcegm.py"))
    ours, theirs = retirement_here.trials(), json.loads(printed.splitlines()[-1])
    for trial in theirs.values():
        as_good = [mine["seconds"] for mine in ours.values() if mine["error"] <= trial["error"]]
        trial["times_as_fast"] = trial["seconds"] / min(as_good) if as_good else None
    return {"hpcmort": ours, "dcegm": theirs}


def other_models(folder: Path, options: argparse.Namespace) -> Figures:
    """On two ranks, after a small run that compiles."""
    runs = {
        "corbae_quintin": ["corbae_quintin/lip"],
        "corbae_quintin_transition": ["corbae_quintin/crisis"],
        "campbell_cocco": ["campbell_cocco/arm_low"],
        "fazilet": ["fazilet/benchmark"],
    }
    for deck in ("corbae_quintin/benchmark", "campbell_cocco/arm_low", "fazilet/benchmark"):
        solve(folder / "compiling", 1, deck, "--resolution=quick")
    return {name: solve(folder / name, 2, *arguments) for name, arguments in runs.items()}


def stationary(folder: Path, options: argparse.Namespace) -> Figures:
    """The paper's economy without aggregate risk, that with every mechanism of docs/households.md, and the US."""
    return {deck: solve(folder / deck, 2, deck) for deck in ("gkm/stationary", "gkm/movers", "us/baseline")}


def scenario(folder: Path, options: argparse.Namespace) -> Figures:
    """Thirty years of an LTV cap, in each of those economies."""
    figures = {}
    for deck in stationary(folder, options):
        out = folder / f"{deck}-ltv_cap"
        seconds = seconds_of(*hpcmort_on(2), "scenario", folder / deck, "gkm/ltv_cap", "-o", out, "--fresh")
        summary = json.loads((out / "summary.json").read_text())
        passes = summary["diagnostics"]["iterations"]
        figures[deck] = {"command_seconds": seconds, "passes": passes, **summary["timing"]}
    return figures


def released(folder: Path, options: argparse.Namespace) -> Figures:
    """gkm/frm at standard on two ranks, under the first release and then now. It needs git.

    The release is also timed with the 88 savings nodes that it needs to get leverage right.
    """
    with cluster.first_release() as environment:
        solve(folder / "released", 2, "gkm/frm", "--resolution=quick", **environment)  # compiles
        then = {
            name: solve(folder / "released", 2, "gkm/frm", *settings, **environment)
            for name, settings in (("released", []), ("released_converged", ["--set=grid.savings=88"]))
        }
    solve(folder / "compiling", 2, "gkm/stationary", "--resolution=quick")
    now = solve(folder / "standard-2", 2, "gkm/frm")
    ratios = {name: run["command_seconds"] / now["command_seconds"] for name, run in then.items()}
    return {**then, "now": now, "times_as_fast": ratios}


def quick_run(folder: Path) -> Path:
    if not (folder / "quick-2" / "results.h5").exists():
        solve(folder / "quick-2", 2, "gkm/frm", "--resolution=quick")
    return folder / "quick-2"


def nodes(folder: Path, options: argparse.Namespace) -> Figures:
    """Counts of bytes, which do not need an idle machine. It needs git, and what scripts/on-nodes.sh does."""
    return {
        "bytes_between_nodes": cluster.bytes_between_nodes(quick_run(folder)),
        "memory_by_node": cluster.memory_by_node(quick_run(folder), folder / "nodes"),
    }


def projection(folder: Path, options: argparse.Namespace) -> Figures:
    return {"bytes": cluster.projected_bytes(quick_run(folder)), **cluster.projections()}


PARTS = {
    "first_use": first_use,
    "start_up": start_up,
    "quick": at("quick"),
    "standard": at("standard"),
    "released": released,
    "paper": at("paper"),
    "warm_start": warm_start,
    "designs": designs,
    "stationary": stationary,
    "scenario": scenario,
    "kernels": kernels,
    "growth": growth,
    "peer": peer,
    "savings_step": savings_step,
    "other_models": other_models,
    "nodes": nodes,
    "projection": projection,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/benchmark"))
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has the peers")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(PARTS)}")
    default_to_one_thread()
    options.output.mkdir(parents=True, exist_ok=True)
    record = options.output / "benchmark.json"
    figures = json.loads(record.read_text()) if record.exists() else {"format_version": 1}
    for name in options.parts or PARTS:
        figures[name] = figures.get(name, {}) | PARTS[name](options.output, options)
        print(json.dumps({name: figures[name]}), flush=True)
        record.write_text(json.dumps(figures, indent=2) + "\n")


if __name__ == "__main__":
    main()
