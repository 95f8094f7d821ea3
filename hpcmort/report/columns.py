"""Fit a table's columns into a width, for the terminal and for a printed page."""

import re
from collections.abc import Sequence

from hpcmort.terminal import wrapped

GAP = 2
NARROWEST_LABEL, NARROWEST_WORDS, LONGEST_WORD = 22, 12, 18

Widths = dict[int, int]
"""In characters, by the number of the column."""


def lines_of(text: str, width: int) -> list[str]:
    """A deck's key may break after a dot."""
    words = (re.sub(r"(?<=[a-z]\.)(?=[a-z])", " ", word) if len(word) > width else word for word in text.split())
    return wrapped(" ".join(words), max(width, 1), split_words=True)


def _least(header: str, cells: Sequence[str], narrowest: int | None) -> int:
    """Words may be wrapped, down to `narrowest`. A number is never split."""
    longest_word = max(map(len, " ".join(lines_of(header, LONGEST_WORD)).split()), default=0)
    longest_cell = max(map(len, cells), default=0)
    return max(longest_word, longest_cell if narrowest is None else min(longest_cell, narrowest))


def fit(header: Sequence[str], rows: Sequence[Sequence[str]], words: Sequence[int], width: int) -> list[Widths]:
    """The parts into which a table must be cut to fit. Each repeats the first column."""
    columns = [[row[k] for row in rows] for k in range(len(header))]
    least = [
        _least(name, cells, (NARROWEST_WORDS if k else NARROWEST_LABEL) if k in words else None)
        for k, (name, cells) in enumerate(zip(header, columns, strict=True))
    ]
    parts = [[0]]
    for k in range(1, len(header)):
        if len(parts[-1]) > 1 and sum(least[j] + GAP for j in parts[-1]) + least[k] > width:
            parts.append([0])
        parts[-1].append(k)

    def narrowed(part: list[int]) -> Widths:
        widths = {k: min(max(map(len, [header[k], *columns[k]])), width) for k in part}
        for _ in range(sum(widths.values()) + GAP * (len(part) - 1) - width):
            if spare := [k for k in part if widths[k] > least[k]]:
                # A long heading over numbers gives way first, since that costs one line and not one in each row.
                widths[max(spare, key=lambda k: (k not in words and widths[k] > NARROWEST_WORDS, widths[k]))] -= 1
        return widths

    return list(map(narrowed, parts))
