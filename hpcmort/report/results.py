"""A finished run, opened for reading."""

import weakref
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmort.decks.base import Deck, printable
from hpcmort.decks.revisions import solver_notices
from hpcmort.errors import BadInput, HpcmortError, NotConverged
from hpcmort.models import array_attributes
from hpcmort.models.panels import ROW
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.ownership import Revisions, stored_deck
from hpcmort.storage.labelled import open_labelled
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from hpcmort.models.decisions import Decisions

_alive: "weakref.WeakSet[Results]" = weakref.WeakSet()


class Results:
    """`moments`, `standard_errors` and `diagnostics` map names to numbers; `results["price"]` is a labelled array.

    Arrays are read when they are first used, and are never those of a later run in the same folder.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).parent if Path(path) in RunFolder(Path(path).parent).outputs() else Path(path)
        folder = RunFolder(self.path)
        summary = folder.read_summary()
        if summary and not summary["converged"]:
            raise NotConverged(
                f"The run in {self.path} did not converge, so it has no results. `hpcmort status` says more."
            )
        if not folder.existing(folder.results):
            if folder.outputs():
                raise BadInput(f"The run in {self.path} is not finished: repeat its command.")
            raise BadInput(folder.why_no_run())
        try:
            with StoredFile(folder.results) as stored:
                stored.verify()
                header, deck = stored.header, stored_deck(stored)
                self._file, self._identity = folder.results.resolve(), stored.identity
        except Damaged as error:
            raise Damaged(f"{error}. Repeat the run's command to write it again from the checkpoint.") from None
        self.deck: Deck = deck
        self.summary: dict[str, Any] = summary or {key: value for key, value in header.items() if key != "deck"}
        self.model: str = header["model"]
        self.title: str = header["title"] or printable(self.path.name)
        self.converged: bool = header["converged"]
        self.moments: dict[str, float] = header["moments"]
        self.standard_errors: dict[str, float] = header["standard_errors"]
        self.diagnostics: dict[str, float] = header["diagnostics"]
        self.solver_revision = Revisions.stored_in(header).solver_revision
        self.warnings: list[str] = header["warnings"] + solver_notices(deck, self.solver_revision)
        _alive.add(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("dataset", "_decisions")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _alive.add(self)

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """All of results.h5. Each array has a `description`, and a quantity has `units`."""
        dataset = open_labelled(self._file, self._identity)
        for name, attributes in array_attributes(self.model, map(str, dataset.variables)).items():
            variable = dataset.variables[name]
            variable.attrs = attributes | variable.attrs  # the first release did not store them
        return dataset

    def __getitem__(self, name: str) -> "xr.DataArray":
        return self.dataset[name]

    def table(self) -> "pd.DataFrame":
        """The moments, with the columns `value` and `standard_error`."""
        import pandas as pd

        frame = pd.DataFrame({"value": self.moments, "standard_error": self.standard_errors})
        return frame.reindex(list(self.moments)).rename_axis("moment")

    def panel(self) -> "pd.DataFrame":
        """The simulated panel: a row for each loan, or for each household and year. Empty if the run has none."""
        import pandas as pd

        columns = {
            str(name).removeprefix("panel_"): values.values
            for name, values in self.dataset.items()
            if values.dims == (ROW,)
        }
        for name in columns.keys() & self.dataset.coords.keys():
            if (names := self.dataset[name].values).dtype.kind in "OSU":
                columns[name] = pd.Categorical.from_codes(columns[name], names.astype(str))
        return pd.DataFrame(columns)

    def choices(self, **where: Any) -> "xr.Dataset":
        """What households decide, in economic units: each action's probability, consumption, saving and the new
        balance.

        The keywords say which households, as in `choices(age=40, state="crisis", price=4.0, income=1.0)`. Each has a
        default, and a list of values adds a dimension. docs/outputs.md lists each model's keywords.
        """
        from hpcmort.report.choices import choices_at

        return choices_at(self._decisions, where)

    @cached_property
    def _decisions(self) -> "Decisions":
        from hpcmort.report.choices import decisions_of

        return decisions_of(self)

    def __repr__(self) -> str:
        return f"<Results {self.title!r} of {self.model} in {self.path}>"


def hold_open(folder: Path) -> None:
    """Let this process's Results of a folder outlive its run: a deleted file can be read for as long as it is open."""
    file = RunFolder(folder).results.resolve()
    for results in [results for results in _alive if results._file == file]:
        with suppress(HpcmortError):  # replaced already
            _ = results.dataset
