"""Whose a run's folder is: which deck's run it holds, and which of its files a user wrote."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from hpcmort.decks.base import Deck
from hpcmort.decks.changes import with_added_keys
from hpcmort.decks.load import parse, read_extended, validate
from hpcmort.decks.revisions import as_of, describe_corrections, revision_of, solver_corrections
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput
from hpcmort.models import schema_of
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import reporting, write_text


class Revisions(NamedTuple):
    """Of the deck that a run solves, and of the solver that began it."""

    revision: int
    solver_revision: int

    @classmethod
    def stored_in(cls, header: dict[str, Any]) -> "Revisions":
        """The first release stored none."""
        return cls(*(header.get("provenance", {}).get(name, 0) for name in cls._fields))


class Job(NamedTuple):
    """What a command comes to in a folder."""

    deck: Deck  # the one requested, less any corrections that the folder's run predates
    revisions: Revisions
    done: bool = False
    notice: str = ""  # names those corrections


def _read_stored(text: str, where: str) -> Deck:
    tables = parse(text, where)
    return validate(with_added_keys(tables, schema_of(tables.get("model")).CHANGES), schema_of)


def stored_deck(stored: StoredFile) -> Deck:
    return _read_stored(stored.header["deck"], str(stored.path))


def _stored_files(folder: RunFolder) -> list[Path]:
    return [*folder.checkpoints(), *folder.existing(folder.results)]


def recorded_run(folder: RunFolder) -> tuple[Deck, Revisions] | None:
    """What the folder's HDF5 files say of its run. deck.toml is not asked, since it may have been edited."""
    for path in _stored_files(folder):
        with suppress(Damaged), StoredFile(path) as stored:
            return stored_deck(stored), Revisions.stored_in(stored.header)
    return None


def is_users_file(folder: RunFolder) -> bool:
    """Whether deck.toml was put there, or edited, by hand."""
    if not folder.deck.exists():
        return False
    if not folder.is_claimed() and not folder.checkpoints():
        return True
    text = read_text(folder.deck)
    try:
        return text != _read_stored(text, "").to_toml() and not _stored_as(folder, text)
    except BadInput:
        return True


def _stored_as(folder: RunFolder, text: str) -> bool:
    for path in _stored_files(folder):
        with suppress(Damaged), StoredFile(path) as stored:
            return stored.header["deck"] == text
    return False


def _another_deck(folder: RunFolder, recorded: Deck, deck: Deck) -> BadInput:
    differences = recorded.differences(deck)
    shown = [f"  {key}: {old} there, {new} here"[:200] for key, (old, new) in differences.items()]
    shown = shown[:1] if "model" in differences else shown
    cure = "Choose another folder with -o, or pass --fresh to replace it."
    return BadInput("\n".join([f"{folder.path} holds a run of another deck:", *shown, cure]))


def _check_unbegun(folder: RunFolder, deck: Deck) -> None:
    """A run that stored nothing has no work to keep, so it starts with the corrected deck."""
    if folder.is_claimed() and folder.deck.exists():
        recorded = validate(read_extended(folder.deck, schema_of), schema_of)
        versions = (as_of(deck, revision) for revision in range(revision_of(deck) + 1))
        if all(version is None or recorded.differences(version) for version in versions):
            raise _another_deck(folder, recorded, deck)
    # A deck.toml is kept under another name, and a run.log is only added to.
    elif foreign := [path for path in folder.outputs() if path not in (folder.deck, folder.log)]:
        raise BadInput(
            f"{foreign[0]} is not from a run that can be read. Choose another folder with -o, or pass --fresh."
        )


def _is_done(folder: RunFolder) -> bool:
    if (folder.read_summary() or {}).get("converged") and folder.existing(folder.results):
        with suppress(Damaged), StoredFile(folder.results) as results:
            results.verify()
            return True
    return False


def correction_notice(folder: Path, earlier: Deck, deck: Deck) -> str:
    if not (corrections := earlier.differences(deck)):
        return ""
    return (
        f"The run in {folder} keeps the deck that it began with, which has been corrected since "
        f"({describe_corrections(corrections)}). Pass --fresh for the corrected result."
    )


def find_job(folder: RunFolder, deck: Deck, fresh: bool) -> Job:
    """Refuse a folder that holds another deck's run. It writes nothing. For the leader, under the lock."""
    anew = Job(deck, Revisions(revision_of(deck), len(solver_corrections(deck))))
    if fresh:
        return anew
    if not (found := recorded_run(folder)):
        _check_unbegun(folder, deck)
        return anew
    recorded, revisions = found
    earlier = (as_of(deck, revisions.revision) or deck) if recorded.differences(deck) else deck
    if recorded.differences(earlier):
        raise _another_deck(folder, recorded, earlier)
    done = _is_done(folder)
    if not done and not folder.checkpoints():
        return anew
    return Job(earlier, revisions, done, correction_notice(folder.path, earlier, deck))


def claim(folder: RunFolder, deck: Deck, fresh: bool) -> None:
    """Make the folder this deck's. For the leader, under the lock."""
    users_deck = is_users_file(folder)
    with reporting(folder.path):
        if users_deck:  # keep its comments
            spare = (folder.path / f"deck.original{number or ''}.toml" for number in range(10**6))
            folder.deck.rename(next(path for path in spare if not path.exists()))
        for path in folder.outputs() if fresh else [folder.summary]:
            path.unlink(missing_ok=True)
        folder.claim()
    write_text(folder.deck, deck.to_toml())
