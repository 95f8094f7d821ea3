"""The verbs that solve many decks."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hpcmort.cli import options


def _output(default: str) -> Callable[[Any], Any]:
    text = f"The study's folder.  [default: {default}]"
    return click.option("-o", "--output", type=options.PATH, metavar="DIR", help=text)


_fresh = click.option("--fresh", is_flag=True, help="Solve again the points that are begun or done.")


@click.command()
@click.argument("model", required=False)
@_output("runs/replication")
@options.resolution
@click.option("--collect", is_flag=True, help="Solve nothing: tabulate the runs that are in DIR.")
@click.option("--fresh", is_flag=True, help="Solve again the decks that are done.")
@options.wall_time
def replicate(
    model: str | None, output: Path | None, resolution: str | None, collect: bool, fresh: bool, wall_time: str | None
) -> None:
    """Solve the shipped decks of MODEL, or of all models, and set the published figures beside ours.

    In place of a model, `us` sets the US economy beside the data, and `us_answers` rebuilds its answers on policy.
    """
    from hpcmort.studies import replicate as study

    study.replicate(model, output, resolution, collect, fresh, wall_time)


@click.command()
@click.argument("deck")
@click.option(
    "--over", "axes", multiple=True, required=True, metavar="KEY=A,B,C", help="Or KEY=FIRST:LAST:COUNT; repeatable."
)
@click.option("--zip", "paired", is_flag=True, help="Take the keys' values side by side, not in every combination.")
@click.option(
    "--against",
    metavar="DECK",
    help="Also give each point's moments relative to this deck, or to the run in this folder.",
)
@_output("runs/DECK-by-KEY")
@options.resolution
@options.settings
@options.wall_time
@_fresh
def sweep(
    deck: str,
    axes: tuple[str, ...],
    paired: bool,
    against: str | None,
    output: Path | None,
    resolution: str | None,
    settings: tuple[str, ...],
    wall_time: str | None,
    fresh: bool,
) -> None:
    """Solve DECK at many values of some keys, and tabulate. The same command resumes."""
    from hpcmort.errors import BadInput, NotConverged
    from hpcmort.studies import sweep as study

    if len(over := dict(map(study.parse_axis, axes))) < len(axes):
        raise BadInput("--over: a key is given twice. List its values once.")
    table = study.sweep(
        deck,
        over,
        output,
        paired=paired,
        against=against,
        overrides=options.overrides(settings),
        resolution=resolution,
        wall_time=wall_time,
        fresh=fresh,
    )
    if failures := int((table["failure"] != "").sum()):
        raise NotConverged(f"{failures} of {len(table)} points failed. The table has the rest, and says why.")


@click.command()
@click.argument("study")
@_output("runs/studies/STUDY")
@options.resolution
@options.settings
@options.wall_time
@_fresh
def calibrate(
    study: str,
    output: Path | None,
    resolution: str | None,
    settings: tuple[str, ...],
    wall_time: str | None,
    fresh: bool,
) -> None:
    """Match moments, or search for a design, as the file STUDY says. The same command resumes."""
    from hpcmort.errors import NotConverged
    from hpcmort.studies.calibrate import calibrate as carry_out
    from hpcmort.studies.findings import UNFINISHED

    if not carry_out(
        study, output, overrides=options.overrides(settings), resolution=resolution, wall_time=wall_time, fresh=fresh
    ).converged:
        raise NotConverged(UNFINISHED)


@click.command()
@click.argument("base", type=options.PATH, metavar="DIR")
@click.argument("other", type=options.PATH, metavar="[DIR]", required=False)
@_output("DIR-accuracy")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="A key that alters no result: solver.max_iterations."
)
@options.wall_time
@_fresh
def accuracy(
    base: Path, other: Path | None, output: Path | None, settings: tuple[str, ...], wall_time: str | None, fresh: bool
) -> None:
    """Measure a run's errors from sampling, the solver's tolerance and the grid; with two runs, their difference's.

    Each run is solved again with tighter tolerances, and with each grid doubled in turn. The same command resumes.
    """
    from hpcmort.errors import NotConverged
    from hpcmort.studies import accuracy as study

    table = study.accuracy(base, other, output, overrides=options.overrides(settings), wall_time=wall_time, fresh=fresh)
    if table["failure"].any():
        raise NotConverged("The budget is incomplete, as a refinement failed. The table has the rest, and says why.")


VERBS = (sweep, calibrate, replicate, accuracy)
