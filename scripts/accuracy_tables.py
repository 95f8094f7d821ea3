"""Rebuild the two tables of docs/gkm.md that test the main model's accuracy.

    python scripts/accuracy_tables.py grids    # each grid doubled in turn
    python scripts/accuracy_tables.py seeds    # standard errors beside the spread over seeds

It works under mpirun too, and resumes where it was stopped.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import hpcmort
from hpcmort.api import job_team
from hpcmort.report.moments import numbers_of, relative_numbers
from hpcmort.report.results import Results

SHORT: dict[str, Any] = {"simulation.households": 0, "crisis.horizon": 8}

# All grids meet the same shocks, so short histories do. The rules must be tighter than the changes that are sought.
COMMON_SHOCKS = SHORT | {
    "simulation.years": 1000,
    "simulation.fit_errors": False,
    "crisis.runs": 48,
    "solver.rule_tolerance": 0.0025,
    "solver.bend_penalty": 10.0,
    "solver.r_squared_tolerance": 1.0,
}
ECONOMIES: dict[str, tuple[str, dict[str, Any], str]] = {
    "FRM": ("gkm/frm", {}, ""),
    "ARM": ("gkm/arm", {}, "FRM"),
    "option ARM": ("gkm/option_arm", {}, "FRM"),
    "FRM, recalibrated": ("gkm/frm_recalibrated", {}, ""),
    "ARM, recalibrated": ("gkm/frm_recalibrated", {"contract.rate": "indexed"}, "FRM, recalibrated"),
}
"""The deck of each, the keys that it changes, and the economy over which its gain is measured."""
GRIDS = {"savings": "savings nodes", "balances": "balances", "prices": "prices"}

SEEDS, WITH_ERRORS = 12, 4
"""Reported errors vary little between seeds, so only the last few pay for them."""
LEVELS = {
    "mean_price": "mean price",
    "mean_spread": "mean spread",
    "crisis_price_trough": "price at the trough",
    "crisis_consumption_trough": "consumption at the trough",
    "crisis_default_8y": "default over eight years",
    "crisis_underwater": "under water",
    "crisis_lender_value_change": "lenders' value",
}
DIFFERENCES = {f"{name}_difference": label for name, label in LEVELS.items() if name.startswith("crisis_")} | {
    name: f"`{name}`" for name in ("welfare_gain", "welfare_gain_at_own_prices")
}


def solve(deck: str, overrides: dict[str, Any], folder: Path, start: Results | None) -> Results:
    return hpcmort.run(deck, folder, overrides=overrides, warm_start=start and start.path, report=False)


def grid_rows(folder: Path) -> Iterable[list[str]]:
    yield [
        "Economy",
        "Grid",
        "Mean price",
        "Price at the trough",
        "Gain at the trough",
        "Default",
        "Under water",
        "Under 20% equity",
    ]
    runs: dict[tuple[str, str], Results] = {}
    for economy, (deck, changes, against) in ECONOMIES.items():
        standard = hpcmort.load_deck(deck).to_dict()["grid"]
        grids = {"standard": {}} | {
            f"{2 * standard[key] - 1} {nodes}": {f"grid.{key}": 2 * standard[key] - 1} for key, nodes in GRIDS.items()
        }
        for grid, sizes in (grids | ({} if against else {"quick": {"resolution": "quick"}})).items():
            start = runs.get((economy, "standard")) or runs.get((against, grid))
            run = runs[economy, grid] = solve(deck, COMMON_SHOCKS | changes | sizes, folder / economy / grid, start)
            found, trough = run.moments, run.moments["crisis_price_trough"]
            yield [
                economy * (not sizes),
                grid,
                f"{found['mean_price']:.3f}",
                f"{trough:.2%}",
                f"{100 * (trough - runs[against, grid].moments['crisis_price_trough']):.2f}" if against else "",
                f"{found['crisis_default_8y']:.2%}",
                f"{found['crisis_underwater']:.1%}",
                f"{found['crisis_low_equity']:.1%}",
            ]


def seed_rows(folder: Path) -> Iterable[list[str]]:
    yield ["Result", "Standard deviation over seeds", "Reported standard error", "Ratio"]
    by_seed = []
    for seed in range(SEEDS):
        settings = SHORT | {"resolution": "quick", "simulation.seed": seed}
        settings["simulation.fit_errors"] = seed >= SEEDS - WITH_ERRORS
        frm = solve("gkm/frm", settings, folder / f"frm-{seed}", None)
        arm = solve("gkm/arm", settings, folder / f"arm-{seed}", frm)
        by_seed.append(numbers_of(frm) | relative_numbers(frm, arm))
    for kind, labels in (("FRM", LEVELS), ("ARM less FRM", DIFFERENCES)):
        for name, label in labels.items():
            values, errors = np.transpose([(numbers[name].value, numbers[name].error) for numbers in by_seed])
            spread, reported = values.std(ddof=1), np.sqrt(np.mean(errors[-WITH_ERRORS:] ** 2))
            in_points = 1 if name == "mean_price" else 100
            sizes = (f"{in_points * size:.2g}" for size in (spread, reported))
            yield [f"{kind}: {label}", *sizes, f"{spread / reported:.1f}"]


TABLES = {"grids": grid_rows, "seeds": seed_rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("-o", "--output", type=Path, default=Path("runs/accuracy"))
    options = parser.parse_args()
    header, *rows = TABLES[options.table](options.output / options.table)
    if job_team().leads:
        print(*(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), sep="\n")


if __name__ == "__main__":
    main()
