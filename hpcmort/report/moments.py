"""The tables that every report has: moments and diagnostics, side by side."""

from collections.abc import Sequence

from hpcmort.errors import BadInput
from hpcmort.models import room
from hpcmort.models.exhibits import Moment, Number, Table
from hpcmort.report.results import Results


def moment_tables(runs: Sequence[Results], headlines_only: bool = False) -> list[Table]:
    """The runs' moments side by side, and each later run against the first."""
    if len({run.model for run in runs}) > 1:
        raise BadInput(
            f"These runs are of different models ({', '.join(run.model for run in runs)}). Compare runs of one."
        )
    exhibits = room(runs[0].model, "exhibits")

    def table(name: str, title: str, titles: list[str], columns: list[dict[str, Number]], note: str) -> Table:
        known: dict[str, Moment] = exhibits.MOMENTS
        listed = {**known, **{key: moment_named(runs[0].model, key) for column in columns for key in column}}
        rows = [
            [moment.label, *(column.get(key) for column in columns)]
            for key, moment in listed.items()
            if any(key in column for column in columns) and (moment.headline or not headlines_only)
        ]
        return Table(name, title, ["", *titles], rows, note)

    note = "Standard errors in brackets." * any(run.standard_errors for run in runs)
    tables = [table("moments", "Results", [run.title for run in runs], list(map(numbers_of, runs)), note)]
    relative = [exhibits.relative_moments(runs[0], run) for run in runs[1:]]
    if lacking := [run.title for run, found in zip(runs[1:], relative, strict=True) if "welfare_gain" not in found]:
        why = f" Welfare cannot be compared for {', '.join(lacking)}: see the model's page for what must be alike."
        note = (note + why * ("welfare_gain" in exhibits.MOMENTS)).strip()
        tables[0] = tables[0] if any(relative) else tables[0]._replace(note=note)
    if any("welfare_gain" in found for found in relative):
        note = f"{note} {getattr(exhibits, 'COMPARISON_NOTE', '')}".strip()
    if any(relative):
        tables.append(table("relative", f"Against {runs[0].title}", [run.title for run in runs[1:]], relative, note))
    return tables


def diagnostics_table(runs: Sequence[Results]) -> Table:
    names = {name: None for run in runs for name in run.diagnostics}
    rows = [
        [name, *(Number(run.diagnostics[name], ".3g") if name in run.diagnostics else None for run in runs)]
        for name in names
    ]
    return Table("diagnostics", "Diagnostics", ["", *(run.title for run in runs)], rows)


def moment_named(model: str, name: str) -> Moment:
    """Its label and format. One that the model does not list goes by its name."""
    exhibits = room(model, "exhibits")
    described = getattr(exhibits, "describe", lambda _: None)  # for names that depend on the deck
    return exhibits.MOMENTS.get(name) or described(name) or Moment(name, ".4g")


def numbers_of(run: Results) -> dict[str, Number]:
    return {
        name: Number(value, moment_named(run.model, name).format, run.standard_errors.get(name))
        for name, value in run.moments.items()
    }
