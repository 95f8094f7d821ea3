"""Split a text table into cells, whatever its separator."""

import csv
import re
from typing import NamedTuple

from hpcmort.decks.cells import (
    Row,
    Unreadable,
    check_size,
    counts_up,
    in_plain_characters,
    is_number,
    without_empty_margins,
)

_COMMENT = re.compile(r"\s*(#(\s|$|[a-z#]|[A-Z][a-z])|%)")
_MARKUP = re.compile(r"\s*(sep=.|```\w*)\s*")
_REPEAT = re.compile(r"([1-9]\d*)\*(\S+)", re.ASCII)


class Lines(NamedTuple):
    rows: list[Row]
    comments: list[Row]
    undivided: frozenset[int] = frozenset()
    """The lines that hold no separator, as a title may and a row with an empty cell does not."""
    spaced: bool = False
    """Only spaces stand between its numbers."""
    repeats: bool = False
    """It has repeat counts."""
    looks_wrapped: bool = False
    """Its lines are indented and long, as Fortran's are when it breaks one."""


def _is_number_or_repeat(word: str) -> bool:
    return is_number(repeat[2] if (repeat := _REPEAT.fullmatch(word)) else word)


def _delimiter(lines: list[str], vector: bool) -> str:
    """Judged on the last line with a digit, as a title may hold any character."""
    with_digits = [line for line in lines if re.search(r"\d", line)] or [""]
    text = re.sub(r'"[^"]*"', "0", with_digits[-1]).strip(" ")
    if found := next((mark for mark in "\t;|" if mark in text), None):
        return found
    words = text.split()
    if len(words) == 1 and len(with_digits) > 1:  # the end of a wrapped list, or a row that lacks its value
        before = with_digits[-2].split()
        if len(before) > 1 and all(map(_is_number_or_repeat, before)):
            words = before
    spaced = (
        len(words) > 1
        and not any("," in (word[0], word[-1]) for word in words)
        and all(map(_is_number_or_repeat, words[1:]))
    )
    if "," not in text or spaced:
        return "," if len(words) < 2 or words[0].endswith(",") else " "
    data = [line.strip() for line in lines if is_number(line.strip()) or re.match(r"[-\d.]*\d,[-\d.]", line.strip())]
    headed = any(re.fullmatch(r"[^,]*,[^,\d\s][^,]*|,\d", line.strip()) for line in lines)  # by two names
    if vector and data and all(map(is_number, data)) and not headed:  # 0,5 is one number, or two
        if len(data) == 1 or counts_up([line.split(",")[0] for line in data]):
            raise Unreadable(
                f"{data[0][:40]} could be one number or two. Use a decimal point, or semicolons between columns"
            )
        return ";"
    return ","


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(cells, [])]
    except csv.Error:
        raise Unreadable("it is not a table of text. Save it as CSV") from None


def _with_repeats_spelt_out(rows: list[Row]) -> list[Row]:
    """Fortran may write 3*0.0 for three zeros."""
    spelt_out, size = [], 0
    for row in rows:
        cells = []
        for cell in row.cells:
            repeat = _REPEAT.fullmatch(cell)
            count, cell = (int(repeat[1][:12]), repeat[2]) if repeat and is_number(repeat[2]) else (1, cell)
            check_size(size := size + count)
            cells += [cell] * count
        spelt_out.append(Row(row.line, cells))
    return spelt_out


def _refuse_hidden_gaps(lines: list[str], vector: bool) -> None:
    if re.search(r"\de[-+]\d+ *\*", "\n".join(lines)):
        raise Unreadable("it has a common factor, as MATLAB displays one. Save the numbers with writematrix")
    filled = [line for line in lines if line.strip()]
    last = [re.fullmatch(r'"?(\d+)"?[,;\t] *', line) for line in filled[-3:]]
    if vector and len(last) == 3 and counts_up([found[1] if found else "" for found in last]):
        raise Unreadable("it has row numbers, and beside them an empty column. Fill in the values")
    if vector and '""' in filled[1:] and all(is_number(line.strip('" ')) or line == '""' for line in filled[1:]):
        line = lines.index('""', lines.index(filled[0]) + 1) + 1  # as pandas writes NaN in a lone column
        raise Unreadable(f"line {line} has no number, so a value may be missing. Fill it in, or remove the line")


def split_lines(text: str, vector: bool) -> Lines:
    given = in_plain_characters(text).split("\n")
    check_size(len(given))
    lines = ["" if _COMMENT.match(line) or _MARKUP.fullmatch(line) else line for line in given]
    _refuse_hidden_gaps(lines, vector)
    delimiter = _delimiter(lines, vector)
    rows = without_empty_margins([Row(k, _split(line, delimiter)) for k, line in enumerate(lines, start=1) if line])
    comments = [
        Row(k, _split(line.strip()[1:].lstrip("#") or line, delimiter))
        for k, line in enumerate(given, start=1)
        if _COMMENT.match(line)
    ]
    spelt_out = _with_repeats_spelt_out(rows)
    broken = [lines[row.line - 1] for row in rows if is_number(row.cells[0])][:-1]
    indented = all(line.startswith(" ") and len(line) > 60 and "e" not in line for line in broken)
    undivided = frozenset(row.line for row in rows if len(_split(lines[row.line - 1], delimiter)) == 1)
    return Lines(spelt_out, comments, undivided, delimiter == " ", spelt_out != rows, indented)
