"""From a table's header and rows to its values and their labels. What could be read in two ways is refused."""

import itertools
import re
from typing import Any, NamedTuple

from hpcmort.decks import dates
from hpcmort.decks.cells import Row, Unreadable, counts_up, is_label, is_number, value, words
from hpcmort.decks.headings import TIME_WORDS, Sheet, Wanted, is_total
from hpcmort.schema import each_sums_to_one, suggestion

_PER_CENT = re.compile(r"(?<![\d\s])\s?(%|(?<![a-z])(per ?cent(ages?)?|pct)(?![a-z]))")
_NOT_PER_CENT = re.compile(r"fraction|decimal|\bnot\b")


class Table(NamedTuple):
    values: list[Any]
    labels: list[str]
    """Of a vector's entries or a matrix's rows; empty if it has none."""
    column_labels: list[str]


def _column(sheet: Sheet, column: int) -> list[str]:
    return [row.cell(column) for row in sheet.body]


def _name(sheet: Sheet, column: int) -> str:
    return sheet.header[column] if column < len(sheet.header) else ""


def _numbers_the_rows(sheet: Sheet, width: int, wanted: Wanted) -> bool:
    """Whether the first column, though it holds numbers, labels the rows."""
    cells = _column(sheet, 0)
    if len(sheet.header) == width and not sheet.header[0]:  # as R and pandas head their row names
        return True
    name = words(_name(sheet, 0))
    if (
        TIME_WORDS.intersection(name)
        and (len(cells) > 1 or name in [("year",), ("date",)])
        and all(map(str.isdecimal, cells))
    ):
        return wanted.vector or width == len(cells) + 1
    fits = (width == 2 or wanted.column is not None) if wanted.vector else width == len(cells) + 1
    years = wanted.vector and len(cells) > 1 and all(len(cell) == 4 for cell in cells) and bool(dates.readings(cells))
    return fits and (counts_up(cells) or wanted.are_states(cells) or years)


def _sort_columns(sheet: Sheet, wanted: Wanted) -> tuple[int | None, list[int]]:
    """The column of row labels, and the columns of values. Any other holds remarks."""
    width = max(len(row.cells) for row in sheet.body)
    columns = [_column(sheet, k) for k in range(width)]
    texts = [k for k, cells in enumerate(columns) if any(cells) and all(map(is_label, cells))]
    if len(sheet.body) == 1:  # in a lone row, a word after the first cell stands where a value should
        texts = [k for k in texts if k == 0]
    elif not wanted.vector and not all(columns[0]):
        texts = [k for k in texts if k > 0]
    if width > 1 and 0 not in texts and _numbers_the_rows(sheet, width, wanted):
        texts.insert(0, 0)
    if len(texts) == width:
        texts.pop()

    def merit(k: int) -> tuple[bool, bool, bool]:
        return wanted.are_states(columns[k]), bool(dates.readings(columns[k])), not is_number(columns[k][0])

    labelling = max((k for k in texts if k == 0 or all(columns[k])), key=merit, default=None)
    if labelling == 0 and not all(columns[0]) and any(map(is_label, filter(None, columns[0]))):
        row = sheet.body[columns[0].index("")]
        raise Unreadable(f"{row.quoted()} has no label, unlike other rows. Give it one, or remove the line")
    return labelling, sorted(set(range(width)) - set(texts))


def _chosen_column(sheet: Sheet, column: str | int) -> int:
    width = max(len(row.cells) for row in sheet.body)
    if isinstance(column, int):
        if not 1 <= column <= width:
            raise Unreadable(f"it has no column {column}. Count from 1 to {width}, or give a name in quotes")
        return column - 1
    found = [k for k, name in enumerate(sheet.header) if name == column]
    found = found or [k for k, name in enumerate(sheet.header) if name and words(name) == words(column)]
    if len(found) > 1:
        raise Unreadable(f"it has {len(found)} columns named {column!r}. Give the number of one, counting from 1")
    if not found:
        names = list(filter(None, sheet.header))
        hint = suggestion(column, names) if names else "It has no header, so give a number, counting from 1"
        raise Unreadable(f"it has no column {column!r}. {hint}")
    return found[0]


def _check_numbers(rows: list[Row]) -> None:
    for line, cells in rows:
        if (cell := next((cell for cell in cells or [""] if not is_number(cell)), None)) is not None:
            raise Unreadable(
                f"line {line}: {cell[:40]!r} is not a number. Correct it, or move any note above the table"
            )
        if len(cells) != len(rows[0].cells):
            raise Unreadable(
                f"line {line} has {len(cells)} numbers, and line {rows[0].line} has {len(rows[0].cells)}. "
                "Make them equal"
            )
    cells = [cell for row in rows for cell in row.cells]
    if with_comma := [cell for cell in cells if "," in cell]:
        if any("." in cell for cell in cells):
            raise Unreadable("it mixes decimal points and decimal commas. Use one kind, and no thousands separator")
        if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
            raise Unreadable(f"the comma in {with_comma[0]} could mark decimals or thousands. Use a point")


def _check_no_gap(rows: list[Row]) -> None:
    """In a column without labels, an empty line may be an empty cell."""
    gaps = [later.line - row.line for row, later in itertools.pairwise(rows)]
    if len(set(gaps)) > 1 or gaps == [2]:
        line = rows[gaps.index(max(gaps))].line + 1
        raise Unreadable(f"line {line} has no number, so a value may be missing. Fill it in, or remove the line")


def _per_cent_heading(sheet: Sheet, columns: list[int], labelling: int | None) -> str | None:
    """The heading, if any, which says that these columns are in per cent."""
    width, own = max(len(row.cells) for row in sheet.body), {*columns, labelling}
    texts = [_name(sheet, k) for k in range(width) if k in own] if len(sheet.header) == width else []
    for cells in [row.cells for row in sheet.titles] + [sheet.header] * (len(sheet.header) != width):
        texts += [cell for k, cell in enumerate(cells) if k in own] if len(cells) == width else [" ".join(cells)]
    if labelling is not None and len(sheet.body) == 1:
        texts.append(sheet.body[0].cell(labelling))
    for text in texts:
        spaced = "(" + " ".join(text.lower().split())
        if _PER_CENT.search(spaced) and not _NOT_PER_CENT.search(spaced):
            return text
    return None


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def lay_out(sheet: Sheet, wanted: Wanted, notices: list[str]) -> Table:
    labelling, columns = _sort_columns(sheet, wanted)
    lone_column = labelling is None and len(columns) == 1
    if wanted.column is not None:
        columns = [_chosen_column(sheet, wanted.column)]
        labelling = None if labelling in columns else labelling
        filled = len(_without_trailing_blanks(_column(sheet, columns[0])))
        if labelling is None and 0 < filled < len(sheet.body):
            notices.append(f"column {wanted.column!r} ends on line {sheet.body[filled - 1].line}, before the others")
            sheet = sheet._replace(body=sheet.body[:filled])
    elif len(columns) > 2 and (not wanted.vector or len(sheet.body) == 1):
        names = [_name(sheet, k) for k in columns]
        if is_total(names[-1]) and not wanted.are_states(names):
            notices.append(f"the column {names[-1]!r} is left out as a total")
            columns.pop()

    rows = [Row(row.line, _without_trailing_blanks([row.cell(k) for k in columns])) for row in sheet.body]
    _check_numbers(rows)
    if lone_column:
        _check_no_gap(rows)
    names = [_name(sheet, k) for k in columns]
    if wanted.vector and len(rows) > 1 and len(columns) > 1:
        example = f'"{names[-1]}"' if names[-1] else columns[-1] + 1
        raise Unreadable(
            f"it has {len(rows)} rows of {len(columns)} numbers. Give one row or one column, "
            f'or pick one, as in {{ file = "...", column = {example} }}'
        )

    values = [[value(cell) for cell in row.cells] for row in rows]
    heading = _per_cent_heading(sheet, columns, labelling)
    signed = [cell.endswith("%") for row in rows for cell in row.cells]
    if heading and not all(signed) and (wanted.vector or not each_sums_to_one(values)):
        notices.append(f"{heading[:60]!r} says that it is in per cent, so its numbers are divided by 100")
        values = [[value(cell, per_cent=True) for cell in row.cells] for row in rows]

    labels = [] if labelling is None else _column(sheet, labelling)
    names = names if all(names) else []
    if not wanted.vector:
        return Table(values, labels, names)
    return Table([number for row in values for number in row], labels if len(columns) == 1 else names, [])
