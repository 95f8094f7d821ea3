"""Tell a table's numbers from the titles, header and totals around them, and drop none in silence."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hpcmort.decks import dates
from hpcmort.decks.cells import Row, Unreadable, counts_up, is_label, is_number, words
from hpcmort.decks.delimited import Lines

TIME_WORDS = {"date", "year", "quarter", "month", "period", "time"}

_TOTAL = re.compile(r"(grand |sub ?|row |column )?(totals?|totale|sum|summe|somme|suma|gesamt|insgesamt)")
_NUMBER_IN_TEXT = re.compile(r"(?<![^\W_])\d+(?![^\W_])")
_VALUE_IN_WORDS = re.compile(
    r".*\d[.,]\d.*|(about |minus )?(zero|one|two|three|four|five|six|seven|eight|nine|ten|half)\b.*"
    r"|missing|unknown|n\.a\.?|tbd|\?+",
    re.IGNORECASE,
)


class Wanted(NamedTuple):
    """What a key asks of a table."""

    vector: bool
    column: str | int | None = None
    are_states: Callable[[Sequence[str]], bool] = lambda labels: False
    """Whether these labels are those of the key's states, in any order."""


class Sheet(NamedTuple):
    titles: list[Row]
    """Every line that is not data, other than the header. One of them may give the unit."""
    header: list[str]
    """A name for each column, or none."""
    body: list[Row]


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(words(label))))


def without_totals(rows: list[Row], wanted: Wanted, notices: list[str]) -> list[Row]:
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    if len(with_numbers) < 2 or any(wanted.are_states([row.cells[0] for row in with_numbers[k:]]) for k in (0, 1)):
        return rows
    totals = {row.line for row in with_numbers if is_total(row.cells[0])}
    if is_total(with_numbers[-1].cells[-1]):
        totals.add(with_numbers[-1].line)
    notices += [f"{row.quoted()} is left out as a total" for row in rows if row.line in totals]
    return [row for row in rows if row.line not in totals] or rows


def _count_headings(rows: list[Row], wanted: Wanted) -> int:
    if isinstance(wanted.column, str):
        naming = [k for k, row in enumerate(rows[:-1]) if words(wanted.column) in map(words, row.cells)]
        if naming:
            below = range(naming[-1] + 1, len(rows) - 1)
            return next((k for k in below if not all(map(is_label, rows[k].cells))), len(rows) - 1)
    width, unlabelled, count = len(rows[-1].cells), is_number(rows[-1].cells[0]), 0
    for _, cells in rows[:-1]:
        other_shape = len(cells) != width and (unlabelled or (len(cells) > 1 and is_label(cells[1])))
        caption = count == 0 and cells[0].lower() in ("table", "figure")  # split at its space, it looks like a row
        if not is_label(cells[0]) or not (other_shape or caption or all(map(is_label, cells))):
            break
        count += 1
    return count + _is_a_header_of_numbers(rows[count:], wanted)


def _is_a_header_of_numbers(rows: list[Row], wanted: Wanted) -> bool:
    """Whether the first row numbers the columns, or gives the states' levels."""
    first, last = rows[0].cells, rows[-1].cells
    if wanted.vector and first == ["", "0"]:  # pandas' lone column
        return len(rows) > 1
    labels = [row.cells[0] for row in rows[1:]]
    if wanted.vector and len(first) == 2 and is_label(first[0]) and first[1].isdecimal() and len(labels) > 1:
        dated = dates.readings(labels) and not dates.readings(first[:1])
        return bool(dated) or wanted.are_states(labels) or first[0].lower() in ("state", "index", *TIME_WORDS)
    size = len(last) - (not is_number(last[0]) or counts_up(labels) or wanted.are_states(labels))
    one_too_many = len(rows) == 2 and len(last) > 2 if wanted.vector else len(rows) == size + 1
    names = first[1:] if is_label(first[0]) else first
    return len(rows) > 1 and one_too_many and (counts_up(names) or wanted.are_states(names))


def _is_a_row_without_its_value(headings: list[Row], body: list[Row], lines: Lines, wanted: Wanted) -> bool:
    """Whether the last of the lines that were taken for headings belongs to the data."""
    row, width = headings[-1], len(body[0].cells)
    for column in (0, width - 1):
        labels = [other.cell(column) for other in (row, *body)]
        if not is_number(labels[1]) and len(row.cells) <= width:
            as_dates = dates.readings(labels[:3]) and not dates.readings(row.cells[:2] if row.cell(1) else [""])
            if as_dates or wanted.are_states(labels):
                return True
    if len(headings) < 2 or len(headings[-2].cells) != width or body[0].line - headings[-2].line > 2:
        return False
    if width > 1 and len(row.cells) == 1:
        return not is_number(body[0].cells[0]) and row.line not in lines.undivided
    return len(row.cells) == width <= 2 and bool(_VALUE_IN_WORDS.fullmatch(row.cells[-1][:200]))


def _header(headings: list[Row], body: list[Row], wanted: Wanted) -> tuple[Row | None, list[str]]:
    """The line that names the columns, and a name for each."""
    width = max(len(row.cells) for row in body)
    labels = [row.cells[0] for row in body]
    has_row_names = is_label(labels[0]) or counts_up(labels) or wanted.are_states(labels)  # R gives those no heading
    has_remarks = all(is_label(row.cell(width - 1)) for row in body)
    fitting = [row for row in headings if len(row.cells) >= width - (has_row_names or has_remarks)]
    if not fitting:
        return None, []
    column = words(str(wanted.column))
    telling = [
        row
        for row in fitting
        if column in map(words, row.cells) or wanted.are_states(row.cells) or wanted.are_states(row.cells[1:])
    ]
    row = (telling or fitting)[-1]
    unnamed = [""] * (width - len(row.cells))
    return row, row.cells + unnamed if has_remarks else unnamed + row.cells


def separate(lines: Lines, wanted: Wanted, notices: list[str]) -> Sheet:
    rows, comments = lines.rows, lines.comments
    if not rows:
        raise Unreadable("it is empty. Save the numbers in it")
    if not any(is_number(cell) for row in rows for cell in row.cells) and all(map(is_label, rows[-1].cells)):
        raise Unreadable("it has no numbers. Fill in the values")
    rows = without_totals(rows, wanted, notices)
    count = _count_headings(rows, wanted)
    headings, body, width = rows[:count], rows[count:], len(rows[-1].cells)
    if headings and _is_a_row_without_its_value(headings, body, lines, wanted):
        raise Unreadable(f"{headings[-1].quoted()} has no number. Fill it in, or remove the line")
    only_numbered = width == 1 and counts_up([row.cells[0] for row in body])
    if headings and len(headings[-1].cells) > width and (len(body) == 1 or only_numbered):
        raise Unreadable(f"it has {len(headings[-1].cells)} columns but {width} values. Fill in the missing ones")

    above = [row for row in comments if row.line < body[0].line and len(row.cells) == width]  # as numpy writes a header
    header_row, header = _header(headings or above, body, wanted)
    titles = sorted(row for row in (*headings, *comments) if row is not header_row)
    _note_what_is_skipped([*titles, header_row] if header_row and not headings else titles, headings, body, notices)
    return Sheet(titles, header, body)


def _note_what_is_skipped(titles: list[Row], headings: list[Row], body: list[Row], notices: list[str]) -> None:
    if skipped := [row for row in titles if _NUMBER_IN_TEXT.search(" ".join(row.cells))]:
        more = f", and so are {len(skipped) - 1} more" if len(skipped) > 1 else ""
        notices.append(f"{skipped[0].quoted()} holds a number, but is skipped as a title or comment{more}")
    if headings and headings[-1] not in skipped and _may_be_data(headings, body):
        notices.append(f"{headings[-1].quoted()} is taken for a heading, and the values begin on line {body[0].line}")
    if not headings and len(body) > 1 and body[0].cells == ["0"] and all("." in row.cells[0] for row in body[1:]):
        notices.append("its first line, 0, is read as a value. If pandas wrote it as a header, remove it")


def _may_be_data(headings: list[Row], body: list[Row]) -> bool:
    """Whether a reader could doubt that the last heading is one."""
    last, width = headings[-1], len(body[0].cells)
    if len(body) == 1 and width > 1:
        return False  # it labels the entries of a row
    if width == 1 and body[0].line > last.line + 1:
        return True
    if len(last.cells) < width and not is_number(body[0].cells[0]):
        return len(last.cells) == 1
    second_header = len(headings) > 1 and len(headings[-2].cells) == width and headings[-2].line == last.line - 1
    holds_number = last.cells != ["", "0"] and bool(_NUMBER_IN_TEXT.search(" ".join(last.cells)))
    return (width <= 2 and second_header) or (holds_number and (width <= 2 or len(last.cells) < width - 1))
