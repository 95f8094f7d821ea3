"""Find the checkpoint to resume or warm-start from, and make sure that all nodes see the same files."""

import os
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput, HpcmortError, Unreadable
from hpcmort.parallel.team import Team
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile
from hpcmort.storage.writer import reporting

CACHE_SECONDS = 65.0
"""An NFS client may remember for 60 seconds which file a name stood for, or that it stood for none."""


def _attempts(path: Path, team: Team) -> Iterator[None]:
    """Yield until what the nodes remember of a path must have expired. Collective."""
    deadline = time.monotonic() + CACHE_SECONDS
    yield
    while not team.any(time.monotonic() > deadline)[0]:
        for folder in reversed(path.absolute().parents):
            with suppress(OSError):
                os.close(os.open(folder, os.O_RDONLY))  # opening makes NFS ask the server
        time.sleep(min(1.0, CACHE_SECONDS / 10))
        yield


def check_shared(folder: RunFolder, team: Team) -> None:
    """Refuse a folder in which some rank cannot see a file that the leader makes. Collective."""
    if team.size == 1:
        return

    @reporting(folder.path)
    def make_token() -> str:
        (token := folder.path / f".seen-{secrets.token_hex(6)}").touch()
        return token.name

    token = folder.path / team.by_leader(make_token)
    for _ in _attempts(token, team):
        blind = set(filter(None, team.collect("" if os.path.exists(token) else socket.gethostname())))
        if not blind:
            break
    if team.leads:
        with suppress(OSError):
            token.unlink()
    if blind:
        raise BadInput(
            f"{folder.path} cannot be seen from {', '.join(sorted(blind)[:5])}. Nothing in it was changed. "
            "All nodes must share the run's folder: check their mounts, or choose another folder with -o."
        )


def _open_sound(path: Path, team: Team) -> StoredFile | None:
    """The file, or None if the ranks see different things under its name. Damaged is the leader's verdict alone."""
    stored: StoredFile | None = None

    def attempt() -> int:
        nonlocal stored
        stored = StoredFile(path)
        return stored.identity

    try:
        if len(set(team.collect(team.together(attempt)))) == 1 and stored:
            stored.verify(team)
            sound, stored = stored, None
            return sound
    except Damaged:
        if team.size == 1:
            raise
        team.by_leader(lambda: _verify_alone(path))
    finally:
        if stored:
            stored.close()
    return None


def _verify_alone(path: Path) -> None:
    with StoredFile(path) as stored:
        stored.verify()


def newest_sound_checkpoint(folder: RunFolder, team: Team) -> tuple[StoredFile | None, list[str]]:
    """The checkpoint to go on from, and the damage to any newer one. Collective.

    A file that cannot be read may be sound, so it raises Unreadable and is not passed over.
    """
    problems: list[str] = []
    for path in team.by_leader(folder.checkpoints):
        try:
            for _ in _attempts(path, team):
                if stored := _open_sound(path, team):
                    return stored, problems
            raise Unreadable(path, "the nodes see different contents")
        except Damaged as error:
            problems.append(str(error))
    return None, problems


def open_warm_start(source: Path, deck: Deck, team: Team) -> StoredFile:
    stored, problems = newest_sound_checkpoint(RunFolder(source), team)
    if stored is None and not RunFolder(source).outputs():
        raise BadInput(f"--warm-start: {RunFolder(source).why_no_run()}")
    if stored is None:
        raise BadInput(
            f"--warm-start: {problems[0] if problems else f'{source} has no checkpoint'}. Name the folder of a run."
        )
    if (model := stored.header["model"]) != deck.model:
        stored.close()
        raise BadInput(
            f"--warm-start: {source} is a run of {model}, not of {deck.model}. Name a run of the same model."
        )
    return stored


def no_checkpoint_error(folder: RunFolder, problems: list[str]) -> HpcmortError:
    return HpcmortError(
        f"{'; '.join(problems)}. No sound checkpoint is left in {folder.path}: pass --fresh to start again."
    )
