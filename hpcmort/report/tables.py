"""A table as terminal text, CSV, LaTeX or Markdown. Users' text stays text in each."""

import csv
import io
import re
import sys
from collections.abc import Sequence

from hpcmort.models.exhibits import POINTS, Number, Table

Cell = str | Number | None

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
}


def cell_text(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return cell or ""
    style = cell.format.removesuffix(POINTS)
    value = format(cell.value, style)
    error = "" if cell.error is None else f" ({format(cell.error, style.lstrip('+')).removesuffix('%')})"
    return (value if style == cell.format else value.removesuffix("%") + POINTS) + error


def show(table: Table) -> None:
    """Print a table. In a log it is as wide as it needs to be."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    def plain(text: str) -> Text:
        return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text))

    grid = Grid(
        title=plain(table.title),
        caption=plain(table.note),
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
    )
    for number, name in enumerate(table.header):
        grid.add_column(plain(name), justify="right" if number else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*(plain(cell_text(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(grid)


def spreadsheet_safe(text: str) -> str:
    """A leading quote keeps a spreadsheet from running text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def to_csv(table: Table) -> str:
    """Numbers in full precision, as fractions. A column with standard errors is followed by a column of them."""
    with_errors = {
        k for row in table.rows for k, cell in enumerate(row) if isinstance(cell, Number) and cell.error is not None
    }
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(
        [
            spreadsheet_safe(name + end)
            for k, name in enumerate(table.header)
            for end in ("", " (s.e.)")[: 1 + (k in with_errors)]
        ]
    )
    for row in table.rows:
        fields: list[str | float] = []
        for k, cell in enumerate(row):
            number = cell if isinstance(cell, Number) else None
            fields.append(float(number.value) if number else spreadsheet_safe(cell_text(cell)))
            if k in with_errors:
                fields.append("" if not number or number.error is None else float(number.error))
        writer.writerow(fields)
    return text.getvalue()


def to_latex(table: Table) -> str:
    def line(cells: Sequence[Cell]) -> str:
        texts = (
            re.sub(r"[\\~^<>&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), " ".join(cell_text(c).split()))
            for c in cells
        )
        return " & ".join("{}" + text if text.startswith(("[", "*")) else text for text in texts) + r" \\"

    columns = "l" + "r" * (len(table.header) - 1)
    body = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        line(table.header),
        r"\hline",
        *map(line, table.rows),
        r"\hline",
    ]
    return "\n".join([*body, r"\end{tabular}", ""])


def to_markdown(table: Table) -> str:
    def line(cells: Sequence[Cell]) -> str:
        return (
            "| " + " | ".join(re.sub(r"([|<*])", r"\\\1", " ".join(cell_text(cell).split())) for cell in cells) + " |"
        )

    return "\n".join([line(table.header), "|" + "---|" * len(table.header), *map(line, table.rows), ""])
