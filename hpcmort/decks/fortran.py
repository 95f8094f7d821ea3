"""Fortran's list-directed output, whose lines end where they are full, and not where a row does."""

import itertools
import math

from hpcmort.decks.cells import Row, Unreadable, counts_up, is_number, value
from hpcmort.decks.delimited import Lines
from hpcmort.schema import each_sums_to_one


def _as_matrix(body: list[Row], size: int, notices: list[str]) -> list[Row]:
    cells = [cell for row in body for cell in row.cells]
    rows = [cells[first : first + size] for first in range(0, len(cells), size)]
    columns = [cells[first::size] for first in range(size)]
    line_ends = set(itertools.accumulate(len(row.cells) for row in body))
    if not line_ends.issuperset(range(size, len(cells), size)):
        # Written in one statement, which goes down the columns unless a loop says otherwise.
        by_row, by_column = (each_sums_to_one([list(map(value, part)) for part in way]) for way in (rows, columns))
        if by_row and by_column and rows != columns:
            raise Unreadable("its numbers could run along rows or down columns. Write a line for each row")
        rows = columns if by_column else rows
    order = "column by column" if rows is columns else "row by row"
    notices.append(f"its {len(cells)} numbers are read as a {size} by {size} matrix, {order}")
    return [Row(body[0].line + k, row) for k, row in enumerate(rows)]


def unwrapped(lines: Lines, vector: bool, notices: list[str]) -> list[Row]:
    """The rows, with wrapped lines joined. A table that is not wrapped is left as it is."""
    body = list(itertools.takewhile(lambda row: all(map(is_number, row.cells)), reversed(lines.rows)))[::-1]
    if not body or not (lines.spaced or lines.repeats):
        return lines.rows
    above, widths = lines.rows[: -len(body)], [len(row.cells) for row in body]
    if not vector:
        size = math.isqrt(sum(widths))
        wrapped = size * size == sum(widths) and set(widths) != {size}
        return above + _as_matrix(body, size, notices) if wrapped else lines.rows
    numbered = counts_up(body[0].cells) or counts_up([row.cells[0] for row in body])
    headed = bool(above) and len(above[-1].cells) == widths[0] == 2  # two columns, and a value is missing
    ends_short = len(set(widths[:-1])) == 1 and widths[-1] < widths[0] and not numbered and not headed
    if len(body) == 1 or max(widths) == 1 or not (ends_short or lines.repeats or lines.looks_wrapped):
        return lines.rows
    notices.append(f"lines {body[0].line} to {body[-1].line} are read as one wrapped list of {sum(widths)} numbers")
    return [*above, Row(body[0].line, [cell for row in body for cell in row.cells])]
