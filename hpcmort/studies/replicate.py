"""Solve the shipped decks, and set each published figure beside ours.

The figures are data, in inputs/published; nothing else reads them. A row with a deck under `against` is a
comparison with that deck. A deck's name may be followed by KEY=VALUE settings.
`tolerance` is the gap that hpcmort counts as agreement.
"""

import csv
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hpcmort import api
from hpcmort.decks.catalogue import shipped_decks, shipped_folder
from hpcmort.decks.load import parse_setting
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput, NotConverged
from hpcmort.models import MODELS, room, solver_of
from hpcmort.models.exhibits import Moment, Number, Table
from hpcmort.parallel.team import Team
from hpcmort.report.results import Results
from hpcmort.runner.stops import StopRequests
from hpcmort.studies.points import numbers_of


class Published(NamedTuple):
    deck: str
    against: str
    moment: str
    published: float
    tolerance: float
    source: str


def published_figures(model: str) -> list[Published]:
    room(model, "parameters")  # refuses an unknown model
    with (shipped_folder() / "published" / f"{model}.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    return [
        Published(deck, base, name, float(value), float(gap), source) for deck, base, name, value, gap, source in rows
    ]


def models_named(model: str | None) -> Sequence[str]:
    return [model] if model else MODELS


def solve_all(team: Team, figures: Sequence[Published], folder: Path, resolution: str | None) -> None:
    """Solve each deck, from the solution of the deck that it extends. Those that are done are kept. Collective."""
    solved: set[str] = set()

    def solve(variant: str) -> None:
        if variant in solved:
            return
        solved.add(variant)
        name, *settings = variant.split()
        learns = solver_of(name.partition("/")[0]).takes_a_guess()
        parent = (
            (name if settings else tomllib.loads(read_text(shipped_decks()[name])).get("extends")) if learns else None
        )
        if parent:
            solve(parent)
        try:
            deck = api.load_deck(name, dict(map(parse_setting, settings)), resolution=resolution)
            api.run_on(
                team,
                deck,
                folder / variant,
                stops,
                folder / parent if parent else None,
                fresh=False,
                quiet=False,
                report=not settings,
            )
        except NotConverged:
            return  # its rows say so

    with StopRequests() as stops:
        for figure in figures:
            for name in filter(None, (figure.against, figure.deck)):
                solve(name)


def compare_with_paper(model: str, figures: Sequence[Published], folder: Path) -> list[Table]:
    exhibits, numbers = room(model, "exhibits"), {}

    def ours(figure: Published) -> Number | str:
        try:
            if (key := (figure.deck, figure.against)) not in numbers:
                run = Results(folder / figure.deck)
                numbers[key] = (
                    exhibits.relative_moments(Results(folder / figure.against), run)
                    if figure.against
                    else numbers_of(run)
                )
        except NotConverged:
            return "not converged"
        except BadInput:
            return "not run"
        return numbers[key].get(figure.moment, "not defined")

    rows: dict[str, list[list[str | Number | None]]] = {}
    for figure in figures:
        moment, found = exhibits.MOMENTS.get(figure.moment, Moment(figure.moment, ".4g")), ours(figure)
        label = moment.label + f", against {figure.against.partition(' ')[0].rpartition('/')[2]}" * bool(figure.against)
        row = [figure.deck.removeprefix(f"{model}/"), label, Number(figure.published, moment.format)]
        if isinstance(found, str):
            row += [None, None, found]
        else:
            gap = found.value - figure.published
            verdict = "agrees" if abs(gap) <= figure.tolerance else "MISS"
            row += [found._replace(format=moment.format), Number(gap, "+" + moment.format), verdict]
        rows.setdefault(figure.source, []).append(row)
    header = ["Deck", "Moment", "Paper", "Ours", "Gap", "Verdict"]
    return [Table(f"{model}_{k}", source, header, body) for k, (source, body) in enumerate(rows.items(), start=1)]
