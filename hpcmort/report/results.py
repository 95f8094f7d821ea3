"""A finished run, opened for reading."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput, NotConverged
from hpcmort.models.panels import ROW
from hpcmort.runner.folder import RunFolder
from hpcmort.runner.ownership import stored_deck
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Results:
    """`moments`, `standard_errors` and `diagnostics` map names to numbers; `results["price"]` is a labelled array."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).parent if Path(path) in RunFolder(Path(path).parent).outputs() else Path(path)
        folder = RunFolder(self.path)
        summary = folder.read_summary()
        if summary and not summary["converged"]:
            raise NotConverged(
                f"The run in {self.path} did not converge, so it has no results. `hpcmort status` says more."
            )
        if not folder.results.exists():
            if folder.outputs():
                raise BadInput(f"The run in {self.path} is not finished: repeat its command.")
            raise BadInput(folder.why_no_run())
        try:
            with StoredFile(folder.results) as stored:
                stored.verify()
                header, deck = stored.header, stored_deck(stored)
        except Damaged as error:
            raise Damaged(f"{error}. Repeat the run's command to write it again from the checkpoint.") from None
        self.deck: Deck = deck
        self.summary: dict[str, Any] = summary or {key: value for key, value in header.items() if key != "deck"}
        self.model: str = header["model"]
        self.title: str = header["title"] or self.path.name
        self.converged: bool = header["converged"]
        self.moments: dict[str, float] = header["moments"]
        self.standard_errors: dict[str, float] = header["standard_errors"]
        self.diagnostics: dict[str, float] = header["diagnostics"]
        self.warnings: list[str] = header["warnings"]

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """All of results.h5. Arrays are read when they are first used."""
        import xarray as xr

        return xr.open_dataset(RunFolder(self.path).results, engine="h5netcdf", driver_kwds={"locking": False})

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

    def __repr__(self) -> str:
        return f"<Results {self.title!r} of {self.model} in {self.path}>"
