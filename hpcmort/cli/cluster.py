"""The verbs for a machine rather than a model: doctor and scaling."""

from pathlib import Path

import click

from hpcmort import terminal
from hpcmort.cli import options


@click.command()
@click.argument("folder", type=options.PATH, default=".", metavar="[DIR]")
def doctor(folder: Path) -> None:
    """Check MPI, HDF5 and the kernel cache, and try a write from all ranks in DIR.

    Start it as you would start a run.
    """
    from hpcmort.parallel.team import checked_world
    from hpcmort.runner.doctor import examine

    team = checked_world()
    with team.ending_all_on_error():
        for name, finding in examine(team, folder):
            if team.leads:
                terminal.say(f"{name:20}{finding}", indent=" " * 20)


@click.command()
@click.argument("sources", nargs=-1, required=True, metavar="DECK | DIR...")
@click.option(
    "--ranks",
    metavar="1,2,4",
    help="Run DECK on each of these rank counts. Without it, collect finished DIRs.",
)
@click.option("--weak", is_flag=True, help="Let the work grow with the ranks.")
@click.option("--launcher", metavar="COMMAND", help="How to start {ranks} ranks.  [default: mpiexec -n {ranks}]")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    default="runs/scaling",
    show_default=True,
    metavar="DIR",
    help="The study's folder.",
)
@options.resolution
@options.settings
def scaling(
    sources: tuple[str, ...],
    ranks: str | None,
    weak: bool,
    launcher: str | None,
    output: Path,
    resolution: str | None,
    settings: tuple[str, ...],
) -> None:
    """Run or collect a scaling study: time by phase, speed-up, efficiency and memory."""
    from hpcmort.api import load_deck
    from hpcmort.errors import BadInput
    from hpcmort.report import tables
    from hpcmort.studies import scaling as study

    folders = list(map(Path, sources))
    if ranks:
        counts = ranks.replace(",", " ").split()
        if len(sources) > 1 or not all(count.isdecimal() and len(count) < 7 and int(count) > 0 for count in counts):
            raise BadInput(
                f"--ranks {ranks}: give one deck and rank counts from 1 to 999,999, as in gkm/frm --ranks 1,2,4."
            )
        deck = load_deck(sources[0], options.overrides(settings), resolution=resolution)
        folders = study.run_study(deck, sorted(set(map(int, counts))), weak, launcher, output)
    table, page = study.collect(folders, weak, output)
    tables.show(table)
    click.echo(f"Report: {page}")


VERBS = (doctor, scaling)
