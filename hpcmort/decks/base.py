"""The keys that every deck has, whatever its model."""

from typing import Any, ClassVar, Literal

import tomli_w
from pydantic import Field, model_validator

from hpcmort.schema import NonNegative, Section
from hpcmort.version import FORMAT_VERSION

Resolution = Literal["quick", "standard", "paper"]
Presets = dict[str, tuple[Any, Any, Any]]
RESOLUTIONS = ("quick", "standard", "paper")


class Checkpoint(Section):
    interval_seconds: NonNegative = Field(300.0, description="The time between checkpoints inside a long stage.")


class Deck(Section):
    """A validated deck. Each model adds its tables in a subclass."""

    PRESETS: ClassVar[Presets] = {}
    """For each size that `resolution` sets: its value at quick, standard and paper."""

    FREE_KEYS: ClassVar[tuple[str, ...]] = ("solver.max_iterations", "parallel.", "checkpoint.", "title")
    """Keys, or tables, that do not change a result: a run may be resumed with other values."""

    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ()
    """The sizes that a weak scaling study raises in proportion to the ranks."""

    format_version: int = Field(FORMAT_VERSION, ge=1, description="The version of the deck format.")
    model: str = Field(description="The model to solve.")
    title: str = Field("", description="The run's name in tables and figures.")
    resolution: Resolution = Field("standard", description="Sets every size that the deck does not give.")
    checkpoint: Checkpoint = Checkpoint()

    @model_validator(mode="before")
    @classmethod
    def _fill_sizes(cls, data: Any) -> Any:
        resolution = data.get("resolution", "standard") if isinstance(data, dict) else None
        if resolution is None:
            return data
        # With a misspelt resolution, fill in all the same, so that it is the only error.
        column = RESOLUTIONS.index(resolution) if resolution in RESOLUTIONS else 1
        data = dict(data)
        for key, values in cls.PRESETS.items():
            table, name = key.split(".")
            if isinstance(data.get(table, {}), dict):
                data[table] = {name: values[column], **data.get(table, {})}
        return data

    def iteration_cap(self) -> float:
        return getattr(getattr(self, "solver", None), "max_iterations", float("inf"))

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def to_toml(self) -> str:
        """Every value, defaults included, so that the text alone repeats the run."""
        return tomli_w.dumps(self.to_dict())

    def differences(self, other: "Deck") -> dict[str, tuple[Any, Any]]:
        """The keys on which the two decks would give different results, with both values."""
        mine, theirs = flatten(self.to_dict()), flatten(other.to_dict())
        return {
            key: (mine.get(key), theirs.get(key))
            for key in mine | theirs
            if mine.get(key) != theirs.get(key) and not key.startswith((*self.FREE_KEYS, "format_version"))
        }


def flatten(tables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
