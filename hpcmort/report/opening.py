"""What a report opens with: what was solved or how the decks differ, the main findings, and every warning."""

import json
import re
import string
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from hpcmort.decks.base import Deck, flatten
from hpcmort.models import room
from hpcmort.models.exhibits import POINTS, Number, Table
from hpcmort.models.labels import ROUGH, listed
from hpcmort.report.diagnostics import failures
from hpcmort.report.moments import DIFFERENCE, Numbers, moment_named, numbers_of, part_of_exhibits
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell, cell_text

LONGEST_VALUE = 60
_NOT_THE_USERS = ("solution.",)
"""A scenario's deck also holds the equilibrium that it starts from."""


class Passage(NamedTuple):
    title: str
    paragraphs: Sequence[str]


class _Sentences(string.Formatter):
    """{NAME} is a moment. {NAME:rises by #|falls by #} chooses by its sign, and puts its size for the #."""

    def format_field(self, value: Number, choices: str) -> str:
        size = Number(abs(value.value), value.format.lstrip("+")) if choices else value._replace(error=None)
        text = cell_text(size).replace(POINTS, " percentage points")
        if choices == "# higher|# lower" and not re.search("[1-9]", text):
            return "about the same"
        return choices.split("|")[int(value.value < 0)].replace("#", text) if choices else text


def _filled(templates: Sequence[str], numbers: Numbers) -> list[str]:
    """Those whose moments the run has."""
    sentences = []
    for template in templates:
        with suppress(KeyError):
            sentences.append(_Sentences().vformat(template, (), numbers))
    return sentences


def setting(deck: Deck) -> Passage:
    return Passage("What was solved", part_of_exhibits(deck.model, "setting", lambda _: [])(deck))


def findings(run: Results) -> str:
    return " ".join(_filled(part_of_exhibits(run.model, "FINDINGS", ()), numbers_of(run)))


def comparison_findings(base: Results, other: Results, relative: Numbers) -> str:
    sentences = _filled(part_of_exhibits(base.model, "COMPARISON_FINDINGS", ()), relative)
    unclear = [
        moment_named(base.model, name.removesuffix(DIFFERENCE)).label.replace(":", ",").lower()
        for name, number in relative.items()
        if moment_named(base.model, name).headline
        and not name.endswith("_ratio")
        and abs(number.value) < 2 * (number.error or 0)
    ]
    if unclear:
        sentences.append(f"These differences are within two standard errors of zero: {'; '.join(unclear)}.")
    return f"{other.title} against {base.title}. {' '.join(sentences)}" * bool(sentences)


def _value(value: Any) -> str:
    text = "not given" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= LONGEST_VALUE else f"{text[: LONGEST_VALUE - 3]}..."


def keys_that_differ(runs: Sequence[Results]) -> Table | Passage:
    title, decks = "How the decks differ", [flatten(run.deck.to_dict()) for run in runs]
    keys = {key: None for run in runs[1:] for key in runs[0].deck.differences(run.deck)}
    rows: list[list[Cell]] = [
        [key, *(_value(deck.get(key)) for deck in decks)] for key in keys if not key.startswith(_NOT_THE_USERS)
    ]
    if not rows:
        return Passage(title, ["The decks are the same in every key that affects results."])
    cut = any(str(cell).endswith("...") for row in rows for cell in row)
    note = "All other keys are the same." + " Long values are cut short; each run's deck.toml has them whole." * cut
    return Table("keys", title, ["Key", *(run.title for run in runs)], rows, note, words=tuple(range(len(runs) + 1)))


def _coarser_than_standard(deck: Deck) -> Mapping[str, tuple[Any, Any]]:
    """Each such key of the grid, with its value and the standard one. A whole number counts nodes, and a fraction is
    a step."""
    values = flatten(deck.to_dict())
    return {
        key: (values[key], standard)
        for key, (_, standard, _) in deck.PRESETS.items()
        if key.startswith("grid.")
        and not key.startswith(deck.idle_keys())
        and (values[key] < standard if isinstance(standard, int) else values[key] > standard)
    }


def coarseness(deck: Deck, warnings: Sequence[str] = ()) -> list[str]:
    """A warning of coarse grids, unless the model's own `warnings` have one."""
    deck = getattr(deck, "economy", deck)  # a scenario has the grids of its economy
    if not (coarse := _coarser_than_standard(deck)) or any(warning.startswith(ROUGH) for warning in warnings):
        return []
    sizes = listed([f"{key} is {value:g} against {standard:g}" for key, (value, standard) in coarse.items()])
    opening = ROUGH if deck.resolution == "quick" else "These results are rough"
    return [
        f"{opening}, as the grids are coarser than at standard resolution: {sizes}. Use standard resolution for "
        "results, and `hpcmort accuracy` to measure their errors."
    ]


def welfare_notices(base: Results, other: Results, relative: Numbers) -> list[str]:
    lacking = "welfare_gain" in room(base.model, "exhibits").MOMENTS and "welfare_gain" not in relative
    return [f"Welfare cannot be compared for {other.title}: see the model's page for what must be alike."] * lacking


def merged(by_title: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """The warnings of several runs or points. Each is given once, and says whose it is unless it is everyone's."""
    whose: dict[str, list[str]] = {}
    for title, warnings in by_title:
        for warning in dict.fromkeys(warnings):
            whose.setdefault(warning, []).append(title)
    return [f"{'; '.join(titles)}: " * (len(titles) < len(by_title)) + warning for warning, titles in whose.items()]


def warnings_of(runs: Sequence[Results]) -> list[str]:
    return merged([(run.title, [*coarseness(run.deck, run.warnings), *run.warnings, *failures(run)]) for run in runs])
