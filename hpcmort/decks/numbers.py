"""Read a vector or matrix as Excel, Stata, MATLAB, R or pandas saved it. What could be read two ways is refused."""

import csv
import itertools
import re
from pathlib import Path
from typing import Any

from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput

Row = tuple[int, list[str]]  # its line number and cells

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?\s*%?", re.ASCII)
_SPOILT_NUMBER = re.compile(
    r"\W{0,2}[\d.,][\d.,/\s]*\S{0,2}|\W?(NA|N/A|NaN|Inf|Infinity|NULL|None)>?|#\S+", re.IGNORECASE
)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_label(cell: str) -> bool:
    return not _is_number(cell) and not _SPOILT_NUMBER.fullmatch(cell)


def _counts_up(cells: list[str]) -> bool:
    return (
        len(cells) > 1
        and all(map(str.isdecimal, cells))
        and [int(c) - int(cells[0]) for c in cells] == list(range(len(cells)))
    )


def _delimiter(lines: list[str], vector: bool) -> str:
    """Judged on the last line with a digit, as a title may hold any character."""
    text = re.sub(r'"[^"]*"', "0", next((line for line in reversed(lines) if re.search(r"\d", line)), "")).strip(" ")
    if found := next((mark for mark in "\t;|" if mark in text), None):
        return found
    words = text.split()
    spaced = (
        len(words) > 1 and not any("," in (word[0], word[-1]) for word in words) and all(map(_is_number, words[1:]))
    )
    if "," not in text or spaced:
        return " " if len(words) > 1 else ";" if "," in text else ","
    data = [line.strip() for line in lines if _is_number(line.strip()) or re.match(r"[-\d.]*\d,[-\d.]", line.strip())]
    headed = any(re.fullmatch(r"[^,]*,[^,\d\s][^,]*|,\d", line.strip()) for line in lines)  # by two names
    if vector and data and all(map(_is_number, data)) and not headed:  # 0,5 is one number, or two
        if len(data) == 1 or _counts_up([line.split(",")[0] for line in data]):
            raise ValueError(
                f"{data[0]} could be one number or two. Use a decimal point, or semicolons between columns"
            )
        return ";"
    return ","


def _rows(text: str, vector: bool) -> list[Row]:
    text = text.replace("\u2212", "-").replace("\u2013", "-").replace("\u00a0", " ").replace("\ufeff", "")
    lines = ["" if re.match(r"\s*(#(\s|$|[a-z#]|[A-Z][a-z])|%|sep=.\s*$)", line) else line for line in text.split("\n")]
    if re.search(r"\de[-+]\d+ *\*", text):
        raise ValueError("it has a common factor, as MATLAB displays one. Save the numbers with writematrix")
    last = [re.fullmatch(r'"?(\d+)"?[,;\t] *', line) for line in [line for line in lines if line.strip()][-3:]]
    if vector and len(last) == 3 and _counts_up([found[1] if found else "" for found in last]):
        raise ValueError("it has row numbers, and beside them an empty column. Fill in the values")
    delimiter = _delimiter(lines, vector)
    cells = (
        next(csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True), [])
        for line in lines
    )
    rows = [
        (number, [cell.strip() for cell in row]) for number, row in enumerate(cells, start=1) if "".join(row).strip()
    ]
    for end in (0, -1):  # columns that a spreadsheet left empty
        while rows and not any(row[end] for _, row in rows):
            rows = [(number, row[1:] if end == 0 else row[:-1]) for number, row in rows]
    for _, row in rows:
        while not row[-1]:
            row.pop()
    return rows


def _body(rows: list[Row], vector: bool) -> list[Row]:
    """Without titles, headers and row labels."""
    width, unlabelled = len(rows[-1][1]), _is_number(rows[-1][1][0])
    headings = [[""]]
    while len(rows) > 1 and _is_label(rows[0][1][0]):
        first = rows[0][1]
        if not (
            all(map(_is_label, first))
            or (unlabelled and len(first) != width)
            or (len(first) > 1 and _is_label(first[1]) and len(first) != width)
        ):
            break
        rows = rows[1:]
        headings.append(first)
    first, size = rows[0][1], width - (not unlabelled or _counts_up([row[0] for _, row in rows[1:]]))
    one_too_many = len(rows) == 2 and width > 2 if vector else len(rows) == size + 1
    numbered_columns = _counts_up(first) or (_is_label(first[0]) and _counts_up(first[1:]))
    if (one_too_many and numbered_columns) or (vector and first == ["", "0"]):  # the second is pandas' lone column
        rows = rows[1:]
        headings.append(first)
    if len(headings[-1]) > width and (len(rows) == 1 or (width == 1 and _counts_up([row[0] for _, row in rows]))):
        raise ValueError(f"it has {len(headings[-1])} columns but {width} values. Fill in the missing ones")
    column = [row[0] for _, row in rows]
    indexed = len(headings[-1]) == width and not headings[-1][0]  # as R and pandas head their row names
    numbered = indexed or (_counts_up(column) and width == (2 if vector else len(rows) + 1))
    if width > 1 and (numbered or all(cell and _is_label(cell) for cell in column)):
        rows = [(number, row[1:]) for number, row in rows]
    return rows


def _value(cell: str) -> float:
    text = cell.rstrip("% ").replace(",", ".").lower().replace("d", "e")
    if cell.endswith("%"):
        return float(f"{float(text) / 100:.15g}")
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def _numbers(text: str, vector: bool) -> list[Any]:
    if not (rows := _rows(text, vector)):
        raise ValueError("it is empty. Save the numbers in it")
    lone_column, rows = len(rows[-1][1]) == 1, _body(rows, vector)
    for number, row in rows:
        if (cell := next((cell for cell in row or [""] if not _is_number(cell)), None)) is not None:
            raise ValueError(
                f"line {number}: {cell[:40]!r} is not a number. Correct it, or move any note above the table"
            )
        if len(row) != len(rows[0][1]):
            raise ValueError(
                f"line {number} has {len(row)} numbers, and line {rows[0][0]} has {len(rows[0][1])}. Make them equal"
            )
    gaps = [later - line for (line, _), (later, _) in itertools.pairwise(rows)]
    if lone_column and (len(set(gaps)) > 1 or gaps == [2]):
        line = rows[gaps.index(max(gaps))][0] + 1
        raise ValueError(f"line {line} has no number, so a value may be missing. Fill it in, or remove the line")
    cells = [cell for _, row in rows for cell in row]
    if with_comma := [cell for cell in cells if "," in cell]:
        if any("." in cell for cell in cells):
            raise ValueError("it mixes decimal points and decimal commas. Use one kind, and no thousands separator")
        if all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
            raise ValueError(f"the comma in {with_comma[0]} could mark decimals or thousands. Use a point")
    if vector and len(rows) > 1 and len(rows[0][1]) > 1:
        raise ValueError(f"it has {len(rows)} rows of {len(rows[0][1])} numbers. Give one row or one column")
    return list(map(_value, cells)) if vector else [list(map(_value, row)) for _, row in rows]


def read_numbers(key: str, path: Path, vector: bool) -> list[Any]:
    try:
        return _numbers(read_text(path, fallback="latin-1"), vector)
    except (ValueError, csv.Error) as error:
        raise BadInput(f"{key}: {path}: {error}.") from None
    except BadInput as error:
        raise BadInput(f"{key}: {error}") from None
