"""A table as terminal text, CSV or Markdown. Users' text stays text in each."""

import csv
import io
import itertools
import math
import re
import shutil
import sys
from collections.abc import Iterator, Sequence

from hpcmort.models.exhibits import POINTS, Number, Table
from hpcmort.report.columns import GAP, Widths, fit, lines_of
from hpcmort.terminal import WIDTH, wrapped

Cell = str | Number | None


def cell_text(cell: Cell) -> str:
    if not isinstance(cell, Number):
        return cell or ""
    style = cell.format.removesuffix(POINTS)
    value = re.sub(r"^-(?=[0.]+%?$)", "+" * style.startswith("+"), format(cell.value, style))  # no negative zero
    error = "" if cell.error is None else f" ({format(cell.error, style.lstrip('+')).removesuffix('%')})"
    error = " (?)" if cell.error is not None and math.isnan(cell.error) else error
    return (value if style == cell.format else value.removesuffix("%") + POINTS) + error


def texts_of(table: Table) -> list[list[str]]:
    return [list(map(cell_text, row)) for row in table.rows]


def _lines(table: Table, widths: Widths, indent: str) -> Iterator[str]:
    def side_by_side(cells: Sequence[str], from_below: bool = False) -> list[str]:
        step = -1 if from_below else 1
        wrapped_cells = (lines_of(cells[k], width)[::step] for k, width in widths.items())
        lines = list(itertools.zip_longest(*wrapped_cells, fillvalue=""))[::step]
        pads = [(str.ljust if k in table.words else str.rjust, width) for k, width in widths.items()]
        padded = ([pad(text, width) for text, (pad, width) in zip(line, pads, strict=True)] for line in lines)
        return [(indent + (" " * GAP).join(line)).rstrip() for line in padded]

    yield from side_by_side(table.header, from_below=True)
    yield "-" * (rule := len(indent) + sum(widths.values()) + GAP * (len(widths) - 1))
    for number, row in enumerate(texts_of(table)):
        yield from wrapped(table.headings[number], rule) if number in table.headings else ()
        yield from side_by_side(row)


def to_text(table: Table, width: int = WIDTH) -> str:
    """Words are wrapped. If the table is still too wide, its later columns follow below."""
    indent = "  " * bool(table.headings)
    parts = fit(table.header, texts_of(table), table.words, width - len(indent))
    blocks = ["\n".join(_lines(table, widths, indent)) for widths in parts]
    title, note = ("\n".join(wrapped(text, min(width, WIDTH))) for text in (table.title, table.note))
    return "\n\n".join(filter(None, [title, *blocks, note]))


def show(table: Table) -> None:
    """Print a table. A wider terminal is used if the table needs it."""
    print(f"\n{to_text(table, max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else WIDTH)}\n")


def spreadsheet_safe(text: str) -> str:
    """A leading quote keeps a spreadsheet from running text as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def to_csv(table: Table) -> str:
    """Numbers in full precision, as fractions. A column with standard errors is followed by a column of them."""
    if table.names:  # headings have no place here, so each row gets its full label, and its name
        rows = [[label, *row[1:], name] for row, (label, name) in zip(table.rows, table.names, strict=True)]
        table = table._replace(header=[*table.header, "Name"], rows=rows)
    elif table.headings:
        groups = [table.headings[max(start for start in table.headings if start <= k)] for k in range(len(table.rows))]
        rows = [[*row, group] for row, group in zip(table.rows, groups, strict=True)]
        table = table._replace(header=[*table.header, "Group"], rows=rows)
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


def to_markdown(table: Table) -> str:
    def line(cells: Sequence[Cell]) -> str:
        return (
            "| " + " | ".join(re.sub(r"([|<*])", r"\\\1", " ".join(cell_text(cell).split())) for cell in cells) + " |"
        )

    return "\n".join([line(table.header), "|" + "---|" * len(table.header), *map(line, table.rows), ""])
