"""Dates that label a path. Only their order matters, so 1/2/2005 need not be told from 2/1/2005 unless that differs."""

import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

# Of a date whose separators have been made single spaces.
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y"),
    *(
        spelling.replace("%b", month)
        for spelling in ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %Y", "%Y %b", "%b %y")
        for month in ("%b", "%B")
    ),
)
_TIME = re.compile(r"[T ]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([AP]M|Z|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_DATE_IN_DIGITS = re.compile(
    r"\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}|\d{4}([-/:]|[-/: ]?[qm])\d\d?|\d\d?/\d{4}", re.IGNORECASE | re.ASCII
)


def looks_like_a_date(cell: str) -> bool:
    """For dates that could be taken for a mistyped number."""
    return bool(_DATE_IN_DIGITS.fullmatch(cell))


def _spaced(label: str) -> str:
    """The parts of a date between single spaces. A year or a quarter is given as its first month."""
    text = " ".join(re.findall(r"\d+|[a-z]+", _TIME.sub("", label[:50]).lower()))
    if re.fullmatch(r"(1[89]|2[01])\d\d", text):
        return f"{text} 1"
    if packed := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?", text):
        return " ".join(filter(None, packed.groups()))
    if re.fullmatch(r"[1-7]\d{4}", text):  # a spreadsheet's count of days
        return f"{datetime(1899, 12, 30) + timedelta(int(text)):%Y %m %d}"
    if quarter := re.fullmatch(r"(\d{4}) q ([1-4])", re.sub(r"^(q \d) (\d+)$", r"\2 \1", text)):
        return f"{quarter[1]} {3 * int(quarter[2]) - 2}"
    return text.replace(" m ", " ")


def readings(labels: Sequence[str]) -> list[list[datetime]]:
    """The dates, by each format that fits all the labels."""
    texts, found = list(map(_spaced, labels)), []
    for spelling in _FORMATS:
        with suppress(ValueError):
            found.append([datetime.strptime(text, spelling) for text in texts])
    return found


def evenly_spaced(dates: Sequence[datetime]) -> bool:
    """In months or in days."""
    steps = list(itertools.pairwise(sorted(dates)))
    months = {12 * (later.year - date.year) + later.month - date.month for date, later in steps}
    return len(months) < 2 or len({later - date for date, later in steps}) < 2
