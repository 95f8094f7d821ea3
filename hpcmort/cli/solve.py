"""The verbs around one run: decks, check, run, scenario and status."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcmort import terminal
from hpcmort.cli import options

if TYPE_CHECKING:
    from hpcmort.report.results import Results


@click.command()
@click.argument("deck")
@click.option("-o", "--output", type=options.PATH, metavar="DIR", help="The run's folder.  [default: runs/DECK]")
@options.resolution
@options.settings
@click.option("--warm-start", type=options.PATH, metavar="DIR", help="Start from another run's solution.")
@options.wall_time
@click.option("--fresh", is_flag=True, help="Discard the run that is in the folder, and start again.")
def run(
    deck: str,
    output: Path | None,
    resolution: str | None,
    settings: tuple[str, ...],
    warm_start: Path | None,
    wall_time: str | None,
    fresh: bool,
) -> None:
    """Solve DECK, a file or a shipped name. The same command resumes."""
    from hpcmort import api
    from hpcmort.parallel.team import world

    results = api.run(
        deck,
        output,
        overrides=options.overrides(settings),
        resolution=resolution,
        warm_start=warm_start,
        wall_time=wall_time,
        fresh=fresh,
    )
    if world().leads:
        _show(results)


def _show(results: "Results") -> None:
    from hpcmort.report.pages import Report

    Report([results]).show()
    click.echo(f"Report: {results.path / 'report.html'}")


@click.command()
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.argument("name", metavar="SCENARIO")
@click.option(
    "-o", "--output", type=options.PATH, metavar="OUT", help="The scenario's folder.  [default: DIR-SCENARIO]"
)
@options.settings
@options.wall_time
@click.option("--fresh", is_flag=True, help="Discard the scenario that is in the folder, and start again.")
def scenario(
    folder: Path, name: str, output: Path | None, settings: tuple[str, ...], wall_time: str | None, fresh: bool
) -> None:
    """Follow the economy solved in DIR along SCENARIO, a file or a shipped name. The same command resumes."""
    from hpcmort.parallel.team import world
    from hpcmort.studies import scenario as scenarios

    results = scenarios.scenario(
        folder, name, output, overrides=options.overrides(settings), wall_time=wall_time, fresh=fresh
    )
    if world().leads:
        from hpcmort.models import room
        from hpcmort.report import tables

        tables.show(room(results.model, "exhibits").headline_table(results))
        _show(results)
        click.echo(f"Table: {results.path / scenarios.TABLE}")


@click.command()
@click.argument("name", required=False)
def decks(name: str | None) -> None:
    """List the shipped decks, or print one to start from."""
    import tomllib

    from hpcmort.decks.catalogue import locate, shipped_decks, shipped_scenarios, shipped_studies
    from hpcmort.decks.text import read_text

    if name:
        click.echo(read_text((shipped_studies() | shipped_scenarios()).get(name) or locate(name)), nl=False)
        return
    titles = {name: tomllib.loads(read_text(path)).get("title", "") for name, path in shipped_decks().items()}
    width = max(map(len, titles)) + 2
    for deck, title in titles.items():
        terminal.say(f"{deck:{width}}{title}", indent=" " * width)
    for verb, names in (("calibrate", shipped_studies()), ("scenario", shipped_scenarios())):
        terminal.say(f"For `hpcmort {verb}`: {', '.join(names)}", indent="  ")


@click.command()
@click.argument("deck")
@options.resolution
@options.settings
@click.option("-n", "--ranks", type=options.RANKS, help="Estimate for this many ranks.  [default: 1, 2, 4, ...]")
@click.option("--nodes", type=options.RANKS, help="Spread them over this many nodes.  [default: 128 ranks to a node]")
def check(deck: str, resolution: str | None, settings: tuple[str, ...], ranks: int | None, nodes: int | None) -> None:
    """Validate DECK, and project its memory, time and useful rank count."""
    from hpcmort.api import load_deck
    from hpcmort.errors import BadInput
    from hpcmort.parallel.cluster import CORES_PER_NODE, Cluster
    from hpcmort.parallel.placement import even_nodes
    from hpcmort.runner.cost import check_memory, check_time, project

    if nodes and (not ranks or nodes > ranks):
        raise BadInput(
            f"--nodes {nodes}: give the ranks too, at least one a node, as in -n {8 * nodes} --nodes {nodes}."
        )
    loaded = load_deck(deck, options.overrides(settings), resolution=resolution)

    def cluster_of(count: int) -> Cluster:
        return Cluster(even_nodes(count, nodes or -(-count // CORES_PER_NODE)))

    fewest = ranks or getattr(getattr(loaded, "parallel", None), "history_groups", None) or 1
    costs = {fewest: (first := project(loaded, cluster_of(fewest)))}
    more = [fewest << k for k in range(1, 12) if not ranks and fewest << k <= first.useful_ranks]
    costs |= {count: project(loaded, cluster_of(count)) for count in more}
    terminal.say(f"{loaded.title} is a valid deck of {loaded.model} at {loaded.resolution} resolution.")
    click.echo("A projection, not a measurement, for nodes with links of 200 Gbit/s:")
    click.echo("ranks  memory per rank  nodes  memory per node  time, without compilation")
    for count, cost in costs.items():
        by_node = f"{len(cost.node_bytes):5d}  {max(cost.node_bytes) / 1e9:12,.1f} GB"
        click.echo(f"{count:5d}  {cost.bytes_per_rank / 1e6:12,.0f} MB  {by_node}  {cost.seconds:8,.0f} s")
    click.echo(f"Up to {first.useful_ranks} ranks are useful.")
    terminal.warn(*first.warnings)
    if not nodes:  # with it, the question is about another machine
        check_memory(first._replace(node_bytes=(first.bytes_per_rank,)))
    check_time(first, fewest)


@click.command()
@click.argument("folder", type=options.PATH, metavar="DIR")
def status(folder: Path) -> None:
    """Show a run's stage, iteration and residuals, and whether it can resume."""
    from hpcmort.runner.folder import RunFolder
    from hpcmort.runner.log import describe
    from hpcmort.runner.status import read_status

    found = read_status(RunFolder(folder))
    activity = f": {found['activity']}, {found['done']:.0%}" if "activity" in found else ""
    if found["state"] == "done":
        resume = "nothing is left to do"
    elif found["unreadable"]:
        resume = "not known, since a checkpoint could not be read; it may be sound"
    elif found["state"] == "not converged" and not found.get("at_cap", True):
        resume = "no; the last line of run.log says what to change"
    elif found["checkpoint"]:
        resume = f"yes, from {found['checkpoint']}" + ", with a higher solver.max_iterations" * (
            found["state"] == "not converged"
        )
    elif found["problems"] and found["state"].startswith("running"):
        resume = "not known while the run is writing; ask again"
    elif found["problems"]:
        resume = "no; start again with --fresh"
    else:
        resume = "no checkpoint yet; the same command starts again"
    lines = [
        ("state", found["state"]),
        ("stage", found["stage"] + activity),
        ("iteration", found["iteration"]),
        ("residuals", describe(found["residuals"]) or "none yet"),
        ("can resume", resume),
        *(("warning", problem) for problem in found["problems"]),
    ]
    terminal.say(*(f"{name:12}{text}" for name, text in lines), indent=" " * 12)


VERBS = (run, scenario, decks, check, status)
