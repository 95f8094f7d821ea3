"""A run's diagnostics under plain names, each against its threshold."""

from collections.abc import Sequence
from typing import NamedTuple

from hpcmort.models.exhibits import Check, Number, Table
from hpcmort.models.labels import CHECKS
from hpcmort.report.moments import part_of_exhibits
from hpcmort.report.results import Results
from hpcmort.report.tables import Cell, cell_text

NOTE = (
    "A check passes if its size is at most the threshold. The solver's thresholds are the deck's tolerances, and the "
    "others are rules of thumb. None measures the error of the grids, which `hpcmort accuracy` does."
)


class Verdict(NamedTuple):
    check: Check
    value: float
    limit: float | None

    @property
    def fails(self) -> bool:
        return self.limit is not None and not abs(self.value) <= self.limit * (1 + 1e-9)

    def shown(self, value: float) -> Number:
        return Number(value, self.check.format)


def verdicts(run: Results) -> dict[str, Verdict]:
    """In the order of the model's list. A diagnostic that it does not describe goes by its name."""
    known: dict[str, Check] = part_of_exhibits(run.model, "CHECKS", CHECKS)
    found = {}
    for name in dict.fromkeys([*filter(run.diagnostics.__contains__, known), *run.diagnostics]):
        check = known.get(name) or Check(name.replace("_", " ").capitalize(), format=".3g")
        limit = check.limit(run.deck) if callable(check.limit) else check.limit
        found[name] = Verdict(check, run.diagnostics[name], limit)
    return found


def failures(run: Results) -> list[str]:
    """A warning, if any check fails."""
    failed = [
        f"{one.check.label[0].lower()}{one.check.label[1:]} is {cell_text(one.shown(one.value))}, against a threshold "
        f"of {cell_text(one.shown(one.limit or 0))}"
        for one in verdicts(run).values()
        if one.fails
    ]
    opening = "A check of accuracy fails" if len(failed) == 1 else f"{len(failed)} checks of accuracy fail"
    return [f"{opening}: {'; '.join(failed)}."] * bool(failed)


def diagnostics_table(runs: Sequence[Results]) -> Table:
    by_run = list(map(verdicts, runs))
    first = {name: one for found in reversed(by_run) for name, one in found.items()}
    rows, headings, notes, names = list[list[Cell]](), dict[int, str](), dict[int, str](), []
    for heading, judged in (("Checks", True), ("For information", False)):
        for name in (name for name, one in first.items() if (one.limit is not None) == judged):
            check, found = first[name].check, [its.get(name) for its in by_run]
            headings |= {} if heading in headings.values() else {len(rows): heading}
            notes |= {len(rows): check.note} if check.note else {}
            limits = dict.fromkeys(one.shown(one.limit) for one in found if one and one.limit is not None)
            failing = [run.title for run, one in zip(runs, found, strict=True) if one and one.fails]
            verdict = "FAILS" + f" in {', '.join(failing)}" * (len(runs) > 1) if failing else "passes" * judged
            threshold = next(iter(limits)) if len(limits) == 1 else " or ".join(map(cell_text, limits))
            rows.append([check.label, *(one and one.shown(one.value) for one in found), threshold, verdict])
            names.append((check.label, name))
    header = ["", *(run.title for run in runs), "Threshold", "Verdict"]
    return Table("diagnostics", "Diagnostics", header, rows, NOTE, headings, notes, (0, len(header) - 1), names)
