"""A supervisory table, as the Federal Reserve Board publishes its scenarios, turned into yearly paths."""

import itertools
import re
from pathlib import Path

import numpy as np

from hpcmort.decks import dates
from hpcmort.decks.cells import Unreadable
from hpcmort.decks.delimited import split_lines
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput
from hpcmort.models.gkm.scenarios.parameters import Supervisory
from hpcmort.models.gkm.scenarios.years import JOB_LOSS_DROP

_COLUMNS = {
    "inflation": r"cpi inflation.*|inflation( rate)?",
    "rate": r"3 ?month (treasury|t bill).*",
    "income": r"real disposable income growth.*",
    "unemployment": r"unemployment( rate)?.*",
    "prices": r"house price index.*",
}
PRICE_RECOVERY, PRICE_YEARS = 0.15, 20
INCOME_RECOVERY, INCOME_YEARS = 0.25, 10
"""After the table, this share of the gap to the economy as solved closes each year, for so many years."""


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", heading.lower()))


def _in_quarters(labels: list[str]) -> np.ndarray:
    """The order that sorts them, if they are quarters with none missing."""
    for reading in dates.readings(labels):
        months = np.array([12 * date.year + date.month for date in reading])
        if (np.diff(np.sort(months)) == 3).all():
            return np.argsort(months)
    raise Unreadable(
        "its dates are not a run of quarters. Give one scenario, dated as 2025 Q1 or 2025-03-31, with no gap"
    )


def _number(cell: str, heading: str, line: int) -> float:
    text = cell.replace("%", "").strip()
    try:
        if np.isfinite(number := float(text if "." in text else text.replace(",", "."))):
            return number
    except ValueError:
        pass
    raise Unreadable(f"line {line} has {cell[:30]!r} under {heading[:60]}. Give a number there")


def _read(text: str) -> tuple[dict[str, np.ndarray], dict[str, str], list[str]]:
    """The columns that are used, their headings, and the headings of the others."""
    rows = list(itertools.dropwhile(lambda row: "date" not in map(_words, row.cells), split_lines(text, False).rows))
    if len(rows) < 2:
        raise Unreadable("it has no column headed Date with rows beneath it. Give the table as it was downloaded")
    header, rows = rows[0].cells, rows[1:]
    if short := [row.line for row in rows if len(row.cells) != len(header)]:
        raise Unreadable(f"line {short[0]} does not have the header's {len(header)} cells. Complete it, or remove it")
    date = list(map(_words, header)).index("date")
    rows, columns, headings = [rows[k] for k in _in_quarters([row.cells[date] for row in rows])], {}, dict[str, str]()
    for (name, pattern), (k, heading) in itertools.product(_COLUMNS.items(), enumerate(header)):
        if re.fullmatch(pattern, _words(heading)):
            if name in columns:
                raise Unreadable(f"it has both {headings[name]} and {heading}. Remove one of them")
            columns[name], headings[name] = (
                np.array([_number(row.cells[k], heading, row.line) for row in rows]),
                heading,
            )
    if not columns:
        raise Unreadable("none of its columns can be used. Give the Board's domestic table, with its own headings")
    if (columns.get("unemployment", np.ones(1)) < 0.5).all():
        raise Unreadable(
            "its unemployment rate looks like a fraction. Give the table in per cent, as it was downloaded"
        )
    return columns, headings, [h for k, h in enumerate(header) if k != date and h and h not in headings.values()]


def _yearly(quarters: np.ndarray) -> np.ndarray:
    return np.array([quarters[first : first + 4].mean() for first in range(0, quarters.size, 4)])


def _fading(gaps: np.ndarray, recovery: float, years: int) -> np.ndarray:
    return np.append(gaps, gaps[-1] * (1 - recovery) ** np.arange(1, years + 1))


def read_supervisory(
    key: str, path: Path, settings: Supervisory, own_inflation: float
) -> tuple[dict[str, list[float]], list[str]]:
    """The paths, and notes on how each column was used. `own_inflation` stands in if the table has none."""
    try:
        columns, headings, ignored = _read(read_text(path, "latin-1"))
    except Unreadable as error:
        raise BadInput(f"{key}.file: {path}: {error}.") from None
    except BadInput as error:
        raise BadInput(f"{key}.file: {error}") from None
    quarters = len(next(iter(columns.values())))
    inflation, paths, uses = columns.get("inflation", np.full(quarters, 100 * own_inflation)) / 100, {}, {}
    if "inflation" in columns:
        paths["inflation"], uses["inflation"] = _yearly(inflation), "its yearly mean is inflation"
    if "rate" in columns:
        paths["short_rate"] = (1 + _yearly(columns["rate"] / 100)) / (1 + _yearly(inflation)) - 1
        uses["rate"] = "its yearly mean, less inflation, is the real short rate"
    if "unemployment" in columns:
        rate = columns["unemployment"] / 100
        before = rate[0] if settings.unemployment_before is None else settings.unemployment_before
        paths["job_loss"] = np.diff(np.maximum.accumulate(np.append(before, _yearly(rate))))
        uses["unemployment"] = (
            f"each rise in its yearly mean, from {before:.1%} before, is a share of workers who lose about a third of "
            "their income, and recover as from any other shock"
        )
    if "income" in columns:
        gap = _yearly(np.cumsum(np.log((1 + columns["income"].clip(-99) / 100) / (1 + settings.trend_growth)) / 4))
        gap += np.cumsum(paths.get("job_loss", 0 * gap)) * -np.expm1(-JOB_LOSS_DROP)
        paths["log_income"] = _fading(gap, INCOME_RECOVERY, INCOME_YEARS)
        uses["income"] = (
            f"its shortfall from a trend of {settings.trend_growth:.1%}, less what job losses explain, lowers "
            f"everyone's income; after the table, {INCOME_RECOVERY:.0%} of the gap closes each year"
        )
    if "prices" in columns:
        if settings.house_price_before is None:
            raise BadInput(
                f"{key}.house_price_before: is missing. Give {headings['prices']} in the quarter before the table."
            )
        real = _yearly(
            columns["prices"] / settings.house_price_before / np.cumprod((1 + inflation.clip(-0.99)) ** 0.25)
        )
        paths["house_price"] = 1 + _fading(real - 1, PRICE_RECOVERY, PRICE_YEARS)
        uses["prices"] = (
            f"its yearly mean, over {settings.house_price_before:g} and the price level, is imposed as the real price; "
            f"after the table, {PRICE_RECOVERY:.0%} of the gap closes each year"
        )
    notes = [f"{path.name} has {quarters} quarters. Each four make a year, and any that are left make a last one."]
    notes += [f"{headings[name]}: {use}." for name, use in uses.items()]
    notes += [f"Ignored: {'; '.join(ignored)}. The model sets long yields and mortgage rates itself."] * bool(ignored)
    return {name: values.round(10).tolist() for name, values in paths.items()}, notes
