"""The keys that every deck has, whatever its model."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

import tomli_w
from pydantic import Field, PrivateAttr, field_validator, model_validator

from hpcmort.decks.changes import RESOLUTIONS, Change, earlier_presets, mark_unset_keys
from hpcmort.schema import NonNegative, Section
from hpcmort.version import FORMAT_VERSION

Resolution = Literal["quick", "standard", "paper"]
Presets = dict[str, tuple[Any, Any, Any]]
Spacing = Literal["nodes", "intervals", "step"]
"""What a grid's key gives. To double the grid, n nodes become 2n - 1, n intervals become 2n, and a step is halved."""
Grids = dict[str, dict[str, Spacing]]


class Layer(NamedTuple):
    """The dotted keys that one file or one set of overrides gives."""

    shipped: str | None  # the deck's name, or None if the values are the user's
    values: dict[str, Any]


@dataclass(frozen=True)
class Origin:
    """Where a deck's values came from, for `revisions`. Decks with the same values are equal whatever their origin."""

    layers: Sequence[Layer] = field(default=(), compare=False)  # each overrides those after it
    revision: int | None = field(default=None, compare=False)
    values: dict[str, Any] = field(default_factory=dict, compare=False)  # what the layers came to


class Checkpoint(Section):
    interval_seconds: NonNegative = Field(
        300.0, description="The time between checkpoints inside a long stage of a run, in seconds."
    )


class Deck(Section):
    """A validated deck. Each model adds its tables in a subclass."""

    PRESETS: ClassVar[Presets] = {}
    """For each size that `resolution` sets: its value at quick, standard and paper."""

    FREE_KEYS: ClassVar[tuple[str, ...]] = ("solver.max_iterations", "parallel.", "checkpoint.", "title")
    """Keys, or tables, that do not change a result: a run may be resumed with other values."""

    GROWS_WITH_RANKS: ClassVar[tuple[str, ...]] = ()
    """The sizes that a weak scaling study raises in proportion to the ranks."""

    GRIDS: ClassVar[Grids | None] = None
    """For the error budget: each grid's name, and the keys that are doubled together to refine it.

    By default, each key of the table `grid` in PRESETS: a whole number counts nodes, and a fraction that falls as the
    resolution rises is a step.
    """

    TOLERANCES: ClassVar[tuple[str, ...] | None] = None
    """The keys that the error budget tightens together. By default, those of `solver` that end in "tolerance"."""

    REPLACES: ClassVar[dict[str, tuple[str, ...]]] = {}
    """Keys that are another way to say what some others say. Giving one takes back those that a deck inherits."""

    CHANGES: ClassVar[tuple[Change, ...]] = ()
    """What has altered the model's results since the first release, oldest first. Entries are only ever appended."""

    _origin: Origin = PrivateAttr(default_factory=Origin)

    format_version: int = Field(
        FORMAT_VERSION, ge=1, description="The version of the deck format in which the file is written."
    )
    model: str = Field(description="The name of the model to solve, such as `gkm`. A scenario's file leaves it out.")
    title: str = Field("", description="The name by which tables and figures call the run.")
    resolution: Resolution = Field(
        "standard", description="Sets the size of every grid and simulation that the deck does not give itself."
    )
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

    @field_validator("title", mode="before")
    @classmethod
    def _decode_title(cls, title: Any) -> Any:
        return printable(title) if isinstance(title, str) else title

    @classmethod
    def preset_sizes(cls, key: str, column: int) -> list[Any]:
        """What a resolution, by its place in RESOLUTIONS, sets a size to now or did at any earlier revision."""
        return [sizes[column] for sizes in (cls.PRESETS[key], *earlier_presets(key, cls.CHANGES))]

    def idle_keys(self) -> tuple[str, ...]:
        """Keys, or tables, that this particular deck has no use for, and that an error budget need not refine."""
        return ()

    def implied_sizes(self) -> dict[str, int]:
        """The sizes that grids have when their keys are left out, for an error budget to refine."""
        return {}

    def iteration_cap(self) -> float:
        return getattr(getattr(self, "solver", None), "max_iterations", float("inf"))

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    def to_toml(self) -> str:
        """Every value, defaults included, so that the text alone repeats the run."""
        tables = self.to_dict()
        mark_unset_keys(tables, self.CHANGES)
        return tomli_w.dumps(tables)

    def differences(self, other: "Deck") -> dict[str, tuple[Any, Any]]:
        """The keys on which the two decks would give different results, with both values."""
        mine, theirs = flatten(self.to_dict()), flatten(other.to_dict())
        return {
            key: (mine.get(key), theirs.get(key))
            for key in mine | theirs
            if mine.get(key) != theirs.get(key) and not key.startswith((*self.FREE_KEYS, "format_version"))
        }


def is_stored(tables: dict[str, Any]) -> bool:
    """Whether a file's tables come from `to_toml`, as those of a run's deck.toml and of its copies do.

    The first release left no mark on them, so they are known by how `to_toml` has always begun.
    """
    first_table = next((key for key, value in tables.items() if isinstance(value, dict)), None)
    opening = [*list(tables)[:4], first_table]
    return opening == ["format_version", "model", "title", "resolution", "checkpoint"] and "extends" not in tables


def printable(text: str) -> str:
    """Text from a command line or a file's name. Bytes that the locale could not decode are read as UTF-8."""
    try:
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    except UnicodeEncodeError:
        return text.encode("utf-8", "replace").decode()


def flatten(tables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in tables.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
