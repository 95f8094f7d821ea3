"""Several nodes: bytes and memory on emulated ones, and projections to a cluster."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ON_NODES = HERE.parent / "on-nodes.sh"
FIRST_RELEASE = "c009a1c"
LAYOUTS = ("2", "1,1", "3,1", "4,3", "3,3,3,3", "9,6,1", "11,10,3", "6,6,6,6")
NODE_BYTES = 256e9


def output_of(*command: object, folder: Path | None = None, **environment: str) -> str:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} | environment
    return subprocess.check_output(
        list(map(str, command)), env=environment, cwd=folder, stdin=subprocess.DEVNULL, text=True
    )


@contextmanager
def first_release() -> Iterator[dict[str, str]]:
    """The environment in which Python imports that release, which is taken from git."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(f"git archive {FIRST_RELEASE} | tar -x -C {folder}", shell=True, check=True, cwd=HERE.parents[1])
        Path(folder, "inputs").rename(Path(folder, "hpcmort", "inputs"))
        yield {"PYTHONPATH": folder}


def bytes_between_nodes(run: Path) -> dict[str, float]:
    """In one sweep on four nodes of three ranks, beside the first release, as the network device counts them."""
    sweep = (sys.executable, HERE / "one_sweep.py", run.resolve())
    with first_release() as then:
        counts = {}
        for name, environment in (("first_release", then), ("now", {})):
            output_of(*sweep, **environment)  # compiles
            counts[name] = int(output_of(ON_NODES, "3,3,3,3", *sweep, **environment).split()[-1])
    return counts | {"share": counts["now"] / counts["first_release"]}


def memory_by_node(run: Path, folder: Path) -> dict[str, Any]:
    """Of the arrays over the state space, in a whole run of few years on the paper's grid."""
    short = ["--set=simulation.years=80", "--set=crisis.runs=4", "--warm-start", run, "-o", folder, "--fresh"]
    short += ["--set=grid.savings=22", "--set=grid.prices=8"]
    short += [f"--set=solver.{name}_tolerance=9" for name in ("rule", "spread", "r_squared")]
    held = {}
    for layout in ("3", "3,3,3,3"):
        output_of(ON_NODES, layout, sys.executable, "-m", "hpcmort", "run", "gkm/frm", *short)
        held[layout] = json.loads((folder / "summary.json").read_text())["timing"]["state_bytes_by_node"]
    return held | {"share": max(held["3,3,3,3"]) / held["3"][0]}


def projected_bytes(quick_run: Path) -> dict[str, Any]:
    """Measured and projected bytes of one iteration, on 2 to 24 ranks."""
    return json.loads(output_of("mpiexec", "-n", 24, sys.executable, HERE / "traffic.py", quick_run, *LAYOUTS))


def projections() -> dict[str, Any]:
    """On 8 nodes of 128 cores: a price-indexed convertible loan on ever finer grids, with the paper's years."""
    import hpcmort
    from hpcmort.models.gkm.cost import replay
    from hpcmort.models.gkm.cost.plan import Plan
    from hpcmort.parallel.cluster import Cluster
    from hpcmort.parallel.placement import even_nodes
    from hpcmort.runner.cost import project

    def figures(savings: int, histories: int, gigabits: int = 200) -> dict[str, float]:
        sizes = {"grid.savings": savings, "grid.balances": 2 * savings, "grid.prices": 8}
        changes = {"contract.conversion.to": "indexed", "simulation.histories": histories, **sizes}
        deck = hpcmort.load_deck("gkm/price_indexed", changes, resolution="paper")
        one, many = (Cluster(even_nodes(*shape), gigabits * 1e9 / 8) for shape in ((1, 1), (1024, 8)))
        plan, cost = Plan(deck, deck.menu, many), project(deck, many)
        return {
            "states": plan.axes.ages * plan.blocks * plan.columns,
            "bytes_per_node": max(cost.node_bytes),
            "idle_ranks": plan.placement.idle_ranks() + plan.division.idle_ranks(),
            "sweep_seconds": replay.sweep(plan).seconds,
            "simulation_seconds": replay.simulation(plan).seconds,
            "iteration_efficiency": replay.iteration(Plan(deck, deck.menu, one)).seconds
            / (1024 * replay.iteration(plan).seconds),
            "run_seconds": cost.seconds,
            "run_efficiency": project(deck, one).seconds / (1024 * cost.seconds),
        }

    largest = max(savings for savings in range(70, 250, 2) if figures(savings, 128)["bytes_per_node"] <= NODE_BYTES)
    return {
        "largest": figures(largest, 128),
        "ten_billion_states": figures(71, 128),
        "ten_billion_states_at_100_gigabits": figures(71, 128, 100),
    }
