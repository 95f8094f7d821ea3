"""The decks that ship with hpcmort."""

import os
from importlib import resources
from pathlib import Path

from hpcmort.errors import BadInput


def shipped_folder() -> Path:
    return Path(str(resources.files("hpcmort.inputs")))


def _shipped(kind: str) -> dict[str, Path]:
    """A scenario's name leaves out the folder `scenarios`."""
    root, found = shipped_folder(), dict[str, Path]()
    for path in root.rglob("*.toml"):
        name = path.relative_to(root).with_suffix("").as_posix()
        if kind == next((folder for folder in ("studies", "scenarios") if name.startswith(f"{folder}/")), "decks"):
            found[name.removeprefix("scenarios/")] = path
    return {name: found[name] for name in sorted(found, key=lambda name: name.rpartition("/")[::2])}


def shipped_decks() -> dict[str, Path]:
    return _shipped("decks")


def shipped_studies() -> dict[str, Path]:
    return _shipped("studies")


def shipped_scenarios() -> dict[str, Path]:
    return _shipped("scenarios")


def locate_scenario(name: str | Path) -> Path:
    from hpcmort.schema import suggestion

    path, shipped = Path(name).expanduser(), shipped_scenarios()
    for found in (path, shipped.get(str(name)), Path(f"{path}.toml")):
        if found and os.path.isfile(found):
            return found
    raise BadInput(
        f"There is no readable scenario file or shipped scenario named {str(name)!r}. {suggestion(str(name), shipped)}"
    )


def locate(name: str | Path, beside: Path | None = None) -> Path:
    """The file of a deck given by path, relative to the folder `beside`, or by its shipped name."""
    from hpcmort.schema import suggestion

    path = (beside or Path()) / Path(name).expanduser()
    shipped = shipped_decks()
    if os.path.isfile(path):
        return path
    if str(name) in shipped:
        return shipped[str(name)]
    for completed in (Path(f"{path}.toml"), path / "deck.toml"):
        if os.path.isfile(completed):
            return completed
    hint = suggestion(str(name), shipped)
    hint = hint if hint.startswith("Did") else "`hpcmort decks` lists the shipped ones."
    raise BadInput(f"There is no readable deck file or shipped deck named {str(name)!r}. {hint}")
