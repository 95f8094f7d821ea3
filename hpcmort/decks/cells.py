"""What one cell of a table holds: a number, a label, or a number that is missing or spoilt."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hpcmort.decks.dates import looks_like_a_date

MOST_CELLS = 250_000
"""In one table. The largest that a deck can use is a matrix of 300 by 300."""

_NUMBER = re.compile(r"[-+]?(\d{1,99}([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?\s*%?", re.ASCII)
_SPOILT_NUMBER = re.compile(
    r"\W{0,2}[\d.,][\d.,/\s]*\S{0,2}|\W?(NA|N/A|NaN|NaT|Inf|Infinity|NULL|None)>?|#\S+|\*{3,}|[-+]?\d{99,}",
    re.IGNORECASE,
)
_LOOKALIKES = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0xFEFF: ""} | {
    full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)
}


class Unreadable(ValueError):
    """Why a table is refused, and the cure. Whoever catches it adds the key and the file."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def quoted(self) -> str:
        return f"line {self.line}, {' '.join(filter(None, self.cells))[:40]!r},"


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise Unreadable(f"it is larger than the limit of {MOST_CELLS:,} cells. Save only the table that is needed")


def in_plain_characters(text: str) -> str:
    return text.translate(_LOOKALIKES)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_label(cell: str) -> bool:
    return not is_number(cell) and (not _SPOILT_NUMBER.fullmatch(cell) or looks_like_a_date(cell))


def counts_up(cells: Sequence[str]) -> bool:
    return (
        len(cells) > 1
        and all(cell.isdecimal() and len(cell) < 20 for cell in cells)
        and [int(cell) - int(cells[0]) for cell in cells] == list(range(len(cells)))
    )


def value(cell: str, per_cent: bool = False) -> float:
    text = cell.rstrip("%").strip().replace(",", ".").lower().replace("d", "e")
    if per_cent or cell.endswith("%"):
        return float(f"{float(text) / 100:.15g}")
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def words(label: str) -> tuple[str, ...]:
    """What is left of a label without its case, spacing and punctuation."""
    return tuple(re.findall(r"[^\W_]+", label.casefold()))


def without_empty_margins(rows: list[Row]) -> list[Row]:
    """Without the rows, and the columns on either side, that a spreadsheet left empty."""
    filled = [(row, columns) for row in rows if (columns := [k for k, cell in enumerate(row.cells) if cell])]
    first = min((columns[0] for _, columns in filled), default=0)
    rows = [Row(row.line, row.cells[first : columns[-1] + 1]) for row, columns in filled]
    check_size(len(rows) * max((len(row.cells) for row in rows), default=0))
    return rows
