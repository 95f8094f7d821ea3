"""The decks that ship with hpcmort."""

import os
from importlib import resources
from pathlib import Path

from hpcmort.errors import BadInput


def shipped_folder() -> Path:
    return Path(str(resources.files("hpcmort.inputs")))


def _shipped(studies: bool) -> dict[str, Path]:
    root = shipped_folder()
    paths = {path.relative_to(root).with_suffix("").as_posix(): path for path in root.rglob("*.toml")}
    names = sorted(paths, key=lambda name: name.rpartition("/")[::2])
    return {name: paths[name] for name in names if name.startswith("studies/") == studies}


def shipped_decks() -> dict[str, Path]:
    return _shipped(studies=False)


def shipped_studies() -> dict[str, Path]:
    return _shipped(studies=True)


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
