"""The verbs that solve many decks."""

from pathlib import Path

import click

from hpcmort.cli import options


@click.command()
@click.argument("model", required=False)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    default="runs/replication",
    show_default=True,
    metavar="DIR",
    help="The study's folder.",
)
@options.resolution
@click.option("--collect", is_flag=True, help="Solve nothing: tabulate the runs that are in DIR.")
def replicate(model: str | None, output: Path, resolution: str | None, collect: bool) -> None:
    """Solve the shipped decks of MODEL, or of all models, and set the published figures beside ours."""
    from hpcmort.parallel.team import checked_world
    from hpcmort.report import pages, tables
    from hpcmort.storage.writer import write_text
    from hpcmort.studies import replicate as study

    team = checked_world()
    for name in study.models_named(model):
        figures = study.published_figures(name)
        if not collect:
            study.solve_all(team, figures, output, resolution)

        def tabulate(name: str = name, figures: list[study.Published] = figures) -> None:
            found = study.compare_with_paper(name, figures, output)
            for table in found:
                tables.show(table)
            page = pages.write_page(
                output / f"{name}.html", f"Replication: {name}", "Standard errors in brackets.", found
            )
            write_text(
                output / f"{name}.md", "\n".join(f"## {table.title}\n\n{tables.to_markdown(table)}" for table in found)
            )
            click.echo(f"Report: {page}")

        with team.ending_all_on_error():
            team.by_leader(tabulate)


@click.command()
@click.argument("deck")
@click.option(
    "--over", "axes", multiple=True, required=True, metavar="KEY=A,B,C", help="Or KEY=FIRST:LAST:COUNT; repeatable."
)
@click.option("--zip", "paired", is_flag=True, help="Take the keys' values side by side, not in every combination.")
@click.option("--against", metavar="DECK", help="Also give each point's moments relative to this deck.")
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    default="runs/sweep",
    show_default=True,
    metavar="DIR",
    help="The study's folder.",
)
@options.resolution
@options.settings
@options.wall_time
def sweep(
    deck: str, axes: tuple[str, ...], paired: bool, against: str | None, output: Path, resolution: str | None,
    settings: tuple[str, ...], wall_time: str | None,
) -> None:  # fmt: skip
    """Solve DECK at many values of some keys, and tabulate. The same command resumes."""
    from hpcmort.errors import BadInput, NotConverged
    from hpcmort.studies import sweep as study

    if len(over := dict(map(study.parse_axis, axes))) < len(axes):
        raise BadInput("--over: a key is given twice. List its values once.")
    table = study.sweep(
        deck, over, output, paired=paired, against=against, overrides=options.overrides(settings),
        resolution=resolution, wall_time=wall_time,
    )  # fmt: skip
    if failures := int((table["failure"] != "").sum()):
        raise NotConverged(f"{failures} of {len(table)} points failed. The table has the rest, and says why.")


@click.command()
@click.argument("study")
@click.option(
    "-o", "--output", type=options.PATH, metavar="DIR", help="The study's folder.  [default: runs/studies/STUDY]"
)
@options.resolution
@options.settings
@options.wall_time
def calibrate(
    study: str, output: Path | None, resolution: str | None, settings: tuple[str, ...], wall_time: str | None
) -> None:
    """Match moments, or search for a design, as the file STUDY says. The same command resumes."""
    from hpcmort.errors import NotConverged
    from hpcmort.studies.calibrate import calibrate as carry_out

    if not carry_out(
        study, output, overrides=options.overrides(settings), resolution=resolution, wall_time=wall_time
    ).converged:
        raise NotConverged("The search used all its steps. Its best point is written; raise search.steps to go on.")


VERBS = (sweep, calibrate, replicate)
