"""Whose a run's folder is: which deck's run it holds, and which of its files a user wrote."""

from contextlib import suppress
from pathlib import Path

from hpcmort.decks.base import Deck
from hpcmort.decks.load import parse, read_extended, validate
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput
from hpcmort.models import schema_of
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import reporting, write_text


def stored_deck(stored: StoredFile) -> Deck:
    return validate(parse(stored.header["deck"], str(stored.path)), schema_of)


def recorded_deck(folder: RunFolder) -> Deck | None:
    """The deck of the run in a folder. Its HDF5 files are asked first, since deck.toml may have been edited."""
    for path in [*folder.checkpoints(), *filter(Path.exists, [folder.results])]:
        with suppress(Damaged), StoredFile(path) as stored:
            return stored_deck(stored)
    return (
        validate(read_extended(folder.deck, schema_of), schema_of)
        if folder.is_claimed() and folder.deck.exists()
        else None
    )


def is_users_file(folder: RunFolder) -> bool:
    """Whether deck.toml was put there, or edited, by hand."""
    if not folder.deck.exists():
        return False
    if not folder.is_claimed() and not folder.checkpoints():
        return True
    text = read_text(folder.deck)
    try:
        return text != validate(parse(text, ""), schema_of).to_toml() and not _stored_as(folder, text)
    except BadInput:
        return True


def _stored_as(folder: RunFolder, text: str) -> bool:
    for path in folder.checkpoints():
        with suppress(Damaged), StoredFile(path) as stored:
            return stored.header["deck"] == text
    return False


def check_same_deck(folder: RunFolder, deck: Deck) -> None:
    recorded = recorded_deck(folder)
    # A deck.toml is kept under another name, and a run.log is only added to.
    foreign = [path for path in folder.outputs() if path not in (folder.deck, folder.log)]
    if recorded is None and foreign:
        raise BadInput(
            f"{foreign[0]} is not from a run that can be read. Choose another folder with -o, or pass --fresh."
        )
    if recorded and (differences := recorded.differences(deck)):
        shown = [f"  {key}: {old} there, {new} here"[:200] for key, (old, new) in differences.items()]
        shown = shown[:1] if "model" in differences else shown
        raise BadInput(
            "\n".join(
                [
                    f"{folder.path} holds a run of another deck:",
                    *shown,
                    "Choose another folder with -o, or pass --fresh to replace it.",
                ]
            )
        )


def claim(folder: RunFolder, deck: Deck, fresh: bool) -> bool:
    """Make the folder this deck's, and say whether its run is done. For the leader, under the lock."""
    users_deck = is_users_file(folder)
    if not fresh:
        check_same_deck(folder, deck)
        if (folder.read_summary() or {}).get("converged") and folder.results.exists():
            try:
                with StoredFile(folder.results) as results:
                    results.verify()
                return True
            except Damaged:
                pass
    with reporting(folder.path):
        if users_deck:  # keep its comments
            spare = (folder.path / f"deck.original{number or ''}.toml" for number in range(10**6))
            folder.deck.rename(next(path for path in spare if not path.exists()))
        for path in folder.outputs() if fresh else [folder.summary]:
            path.unlink(missing_ok=True)
        folder.claim()
    write_text(folder.deck, deck.to_toml())
    return False
