"""The verbs that read finished runs: compare, report and export."""

from pathlib import Path

import click

from hpcmort import terminal
from hpcmort.cli import options

_folders = click.argument("folders", nargs=-1, required=True, type=options.PATH, metavar="DIR...")


@click.command()
@_folders
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    metavar="FILE",
    help="The report.  [default: FIRST-vs-SECOND.html, beside the first DIR]",
)
@click.option("--all", "everything", is_flag=True, help="Print every moment, not only the headlines.")
def compare(folders: tuple[Path, ...], output: Path | None, everything: bool) -> None:
    """Set runs side by side, each against the first: a table, and a report with figures."""
    from hpcmort.report.pages import Report
    from hpcmort.studies.compare import open_runs

    runs = open_runs(folders)
    (comparison := Report(runs)).show(everything)
    name = "-vs-".join(run.path.resolve().name for run in runs)[:200]
    click.echo(f"Report: {comparison.write(output or runs[0].path.parent / f'{name}.html')}")


@click.command()
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.option("-o", "--output", type=options.PATH, metavar="FILE", help="The report.  [default: DIR/report.html]")
def report(folder: Path, output: Path | None) -> None:
    """Write a run's HTML report again."""
    from hpcmort.api import open_results
    from hpcmort.report import pages

    run = open_results(folder)
    click.echo(f"Report: {pages.write_report([run], output) if output else pages.write_run_report(run)}")


@click.command()
@_folders
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    metavar="FOLDER",
    help="Where to write.  [default: export, in the first DIR]",
)
def export(folders: tuple[Path, ...], output: Path | None) -> None:
    """Write the figures of a run or a comparison as PDF, its tables as CSV and LaTeX, and any simulated panels."""
    from hpcmort.report import pages, panels
    from hpcmort.report.files import check_free, write_files
    from hpcmort.studies.compare import open_runs

    runs, files = open_runs(folders), dict[str, bytes]()
    folder = output or runs[0].path / "export"
    for number, run in enumerate(runs, start=1):
        files |= panels.panel_files(run, "panel" + f"_{number}" * (len(runs) > 1))
    check_free(folder, files)  # before the figures, which take seconds
    click.echo("\n".join(map(str, write_files(folder, pages.exhibit_files(pages.exhibits_of(runs)) | files))))
    for number, run in enumerate(runs if len(runs) > 1 else (), start=1):
        terminal.say(f"Files that end in _{number} are of {run.title}.")


VERBS = (compare, report, export)
