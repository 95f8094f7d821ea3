"""A replication's tables, written as Markdown for the manual and as a report, and printed."""

from collections.abc import Sequence
from pathlib import Path

from hpcmort.models.exhibits import Table
from hpcmort.report import pages, tables
from hpcmort.report.files import write_files


def write_tables(folder: Path, name: str, title: str, summary: str, found: Sequence[Table]) -> Path:
    """Returns the report's path. The first table, which sums up, is printed last."""
    sections = (f"## {one.title}\n\n{tables.to_markdown(one)}" + f"\n{one.note}\n" * bool(one.note) for one in found)
    write_files(folder, {f"{name}.md": "\n".join([f"# {title}\n\n{summary}\n", *sections]).encode()})
    page = pages.write_page(folder / f"{name}.html", title, summary.replace("`", ""), found)
    for table in (*found[1:], found[0]):
        tables.show(table)
    return page
