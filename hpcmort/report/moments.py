"""A run's moments, and those of one run against another, as grouped tables with units."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from hpcmort.errors import BadInput
from hpcmort.models import SCENARIO, room
from hpcmort.models.exhibits import POINTS, Moment, Number, Table, difference_of
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell

DIFFERENCE, TRANSITION = "_difference", "transition_"
"""The end of the name of a difference, and the start of that of a scenario's moment among those of a study's point."""
UNGROUPED = "Other results"
STANDARD_ERRORS = "Standard errors are in brackets, in the units of the estimate."

Numbers = Mapping[str, Number]


def part_of_exhibits(model: str, name: str, default: Any) -> Any:
    """One that a model may leave out."""
    return getattr(room(model, "exhibits"), name, default)


def _listed(model: str, name: str) -> Moment | None:
    return room(model, "exhibits").MOMENTS.get(name) or part_of_exhibits(model, "describe", lambda _: None)(name)


def moment_named(model: str, name: str) -> Moment:
    """How it is shown. One that the model does not describe goes by its name."""
    if name.startswith(TRANSITION) and (moment := _listed(SCENARIO, name.removeprefix(TRANSITION))):
        return moment._replace(label=f"Transition: {moment.label[0].lower()}{moment.label[1:]}", headline=False)
    if name.endswith(DIFFERENCE) and name not in room(model, "exhibits").MOMENTS:
        return difference_of(moment_named(model, name.removesuffix(DIFFERENCE)))
    return _listed(model, name) or Moment(name.replace("_", " ").capitalize(), ".4g")


def numbers_of(run: Results) -> dict[str, Number]:
    return {
        name: Number(value, moment_named(run.model, name).format, run.standard_errors.get(name))
        for name, value in run.moments.items()
    }


def relative_numbers(base: Results, other: Results) -> dict[str, Number]:
    """The model's own relative moments. One that defines no differences also gets those of its headlines."""
    relative: dict[str, Number] = room(base.model, "exhibits").relative_moments(base, other)
    if any(name.endswith(DIFFERENCE) for name in relative):
        return relative
    shared = [name for name in base.moments if name in other.moments]
    for name in [name for name in shared if moment_named(base.model, name).headline] or shared:
        errors = [run.standard_errors[name] for run in (base, other) if name in run.standard_errors]
        relative[name + DIFFERENCE] = Number(
            other.moments[name] - base.moments[name],
            moment_named(base.model, name + DIFFERENCE).format,
            math.hypot(*errors) if errors else None,  # as if the two samples were independent
        )
    return relative


def check_one_model(runs: Sequence[Results]) -> None:
    if len({run.model for run in runs}) > 1:
        models = ", ".join(run.model for run in runs)
        raise BadInput(f"These runs are of different models ({models}). Compare runs of one.")


def _by_group(model: str, columns: Sequence[Numbers]) -> dict[str, dict[str, Moment]]:
    """In the order of the model's list, with those that have no group last."""
    found = {name: None for column in columns for name in column}
    listed = [name + end for name in room(model, "exhibits").MOMENTS for end in ("", DIFFERENCE)]
    groups: dict[str, dict[str, Moment]] = {}
    for name in dict.fromkeys([*filter(found.__contains__, listed), *found]):
        moment = moment_named(model, name)
        groups.setdefault(moment.group or UNGROUPED, {})[name] = moment
    return dict(sorted(groups.items(), key=lambda group: group[0] == UNGROUPED))


def _notes(run: Results, groups: Sequence[str], columns: Sequence[Numbers]) -> str:
    by_group = part_of_exhibits(run.model, "group_notes", lambda _: {})(run.deck)
    numbers = [number for column in columns for number in column.values()]
    notes = [by_group[group] for group in groups if group in by_group]
    notes += ["A percentage point is written pp."] * any(number.format.endswith(POINTS) for number in numbers)
    return " ".join(notes + [STANDARD_ERRORS] * any(number.error is not None for number in numbers))


def _under_heading(moment: Moment) -> str:
    label = moment.label.removeprefix(f"{moment.group}: ")
    return label[0].upper() + label[1:]


def _listing(name: str, title: str, runs: Sequence[Results], columns: Sequence[Numbers]) -> Table:
    """A row for each moment, and a column for each run."""
    groups, rows = _by_group(runs[0].model, columns), list[list[Cell]]()
    headings, notes, names = dict[int, str](), dict[int, str](), []
    for group, moments in groups.items():
        headings |= {len(rows): group} if list(groups) != [UNGROUPED] else {}
        for key, moment in moments.items():
            notes |= {len(rows): moment.note} if moment.note else {}
            rows.append([_under_heading(moment), *(column.get(key) for column in columns), moment.unit])
            names.append((moment.label, key))
    header = ["", *(run.title for run in runs), "Unit"]
    note = _notes(runs[0], list(groups), columns)
    return Table(name, title, header, rows, note, headings, notes, (0, len(header) - 1), names)


def _matrix(group: str, moments: Mapping[str, Moment], runs: Sequence[Results], columns: Sequence[Numbers]) -> Table:
    """The moments of one group by their own rows and columns, with the runs one below the other."""
    cells = {moment.cell: name for name, moment in moments.items() if moment.cell}
    by_row = {row: {moments[name].unit for (its, _), name in cells.items() if its == row} for row, _ in cells}
    units = {row: max(found) for row, found in by_row.items()}
    across, rows, headings = list(dict.fromkeys(column for _, column in cells)), list[list[Cell]](), dict[int, str]()
    for run, numbers in zip(runs, columns, strict=True):
        lines = {row: [numbers.get(cells.get((row, column), "")) for column in across] for row in units}
        headings |= {len(rows): run.title} if len(runs) > 1 and any(map(any, lines.values())) else {}
        rows += [[row, *line, units[row]] for row, line in lines.items() if any(line)]
    shown = [{name: numbers[name] for name in cells.values() if name in numbers} for numbers in columns]
    name, header = "_".join(["moments", *re.findall("[a-z0-9]+", group.lower())[:4]]), ["", *across, "Unit"]
    if any(len(found) > 1 for found in by_row.values()):  # the units go by column, and the group's note gives them
        header, rows = header[:-1], [row[:-1] for row in rows]
    return Table(name, group, header, rows, _notes(runs[0], [group], shown), headings, words=(0, len(across) + 1))


def _only(runs: Sequence[Results], columns: Sequence[Numbers], field: str, wanted: bool) -> list[Numbers]:
    def kept(name: str) -> bool:
        return bool(getattr(moment_named(runs[0].model, name), field)) == wanted

    return [{name: number for name, number in column.items() if kept(name)} for column in columns]


def full_table(runs: Sequence[Results]) -> Table:
    return _listing("moments", "Results", runs, list(map(numbers_of, runs)))


def headline_table(runs: Sequence[Results]) -> Table:
    columns = list(map(numbers_of, runs))
    headlines = _only(runs, columns, "headline", True)
    return _listing("headlines", "Main results", runs, headlines if any(headlines) else columns)


def moment_tables(runs: Sequence[Results]) -> list[Table]:
    """Every moment, side by side. Those that form a matrix follow in tables of their own."""
    columns = list(map(numbers_of, runs))
    matrices = _by_group(runs[0].model, _only(runs, columns, "cell", True))
    return [
        _listing("moments", "Results", runs, _only(runs, columns, "cell", False)),
        *(_matrix(group, moments, runs, columns) for group, moments in matrices.items()),
    ]


def differences_table(runs: Sequence[Results], relative: Sequence[Numbers], headlines_only: bool = False) -> Table:
    """Given the `relative_numbers` of each later run against the first."""
    columns = _only(runs, relative, "headline", True) if headlines_only else relative
    table = _listing("relative", f"Differences from {runs[0].title}", runs[1:], columns)
    welfare = part_of_exhibits(runs[0].model, "COMPARISON_NOTE", "") * any("welfare_gain" in one for one in columns)
    note = f"A change is that run's figure less the figure of {runs[0].title}, the baseline. {table.note} {welfare}"
    return table._replace(note=" ".join(note.split()))
