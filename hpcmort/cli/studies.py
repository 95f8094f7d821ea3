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


VERBS = (replicate,)
