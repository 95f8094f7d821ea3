"""What is settled before a run does any work: memory, whose folder it is, and the compiled kernels."""

import fcntl
import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hpcmort.decks.base import Deck
from hpcmort.decks.load import parse, read_extended, validate
from hpcmort.decks.text import read_text
from hpcmort.errors import BadInput, HpcmortError
from hpcmort.models import schema_of, solver_of
from hpcmort.models.base import Cost
from hpcmort.numerics.cache import cache_folder, compiled_marker
from hpcmort.parallel import memory
from hpcmort.parallel.team import Team
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile

INTERPRETER_BYTES = 260e6
"""Python, the libraries and the compiled kernels, in each rank."""

_compiled: set[str] = set()


def estimate(deck: Deck, ranks: int) -> Cost:
    cost = solver_of(deck.model).cost(deck, ranks)
    return cost._replace(bytes_per_rank=cost.bytes_per_rank + INTERPRETER_BYTES)


def check_memory(cost: Cost, ranks_on_node: int) -> None:
    needed = cost.bytes_per_rank + (ranks_on_node - 1) * (cost.bytes_per_rank - cost.shareable_bytes)
    available = min(memory.node_limit(), memory.process_limit() * ranks_on_node)
    if needed > available:
        raise BadInput(
            f"This deck needs about {needed / 1e9:,.1f} GB on this node, which offers {available / 1e9:.1f} GB. "
            f"Lower {cost.sizes}, or spread the run over more nodes."
        )


def stored_deck(stored: StoredFile) -> Deck:
    return validate(parse(stored.header["deck"], str(stored.path)), schema_of)


def recorded_deck(folder: RunFolder) -> Deck | None:
    """The deck of the run in a folder. Its HDF5 files are asked first, since deck.toml may have been edited."""
    for path in [*folder.checkpoints(), *filter(Path.exists, [folder.results])]:
        with suppress(Damaged), StoredFile(path) as stored:
            return stored_deck(stored)
    return validate(read_extended(folder.deck), schema_of) if folder.is_claimed() and folder.deck.exists() else None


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


def newest_sound_checkpoint(folder: RunFolder, team: Team) -> tuple[StoredFile | None, list[str]]:
    """The checkpoint to go on from, and what was wrong with any newer one. Collective."""
    problems = []
    for path in team.by_leader(folder.checkpoints):
        try:
            stored = team.together(lambda: StoredFile(path))  # noqa: B023
        except Damaged as error:
            problems.append(str(error))
            continue
        try:
            stored.verify(team)
            return stored, problems
        except Damaged as error:
            stored.close()
            problems.append(str(error))
    return None, problems


def open_warm_start(source: Path, deck: Deck, team: Team) -> StoredFile:
    stored, problems = newest_sound_checkpoint(RunFolder(source), team)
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


def compile_kernels(deck: Deck, team: Team, announce: Callable[[], None]) -> None:
    """Fill numba's cache from one rank at a time, as it has no lock: the job's leader, then each node's."""
    if not team.any(deck.model not in _compiled)[0]:
        return
    node, cached = team.on_this_node(), compiled_marker(deck.model)
    cold = team.any(not cached.exists())[0]
    turn = (0 if team.leads else 1 if node.leads else 2) if cold else 2
    node.free()
    if cold:
        announce()

    def take_turn(step: int) -> None:
        try:
            if step == turn:
                with (cache_folder() / "lock").open("a+") as lock:
                    with suppress(OSError):  # other jobs share the cache; not every file system has locks
                        fcntl.flock(lock, fcntl.LOCK_EX if step < 2 else fcntl.LOCK_SH)
                    solver_of(deck.model).compile(deck)
                    cached.touch()
        except HpcmortError:
            team.idle_barrier()
            raise
        team.idle_barrier()

    for step in range(3):
        team.together(functools.partial(take_turn, step))
    _compiled.add(deck.model)


def no_checkpoint_error(folder: RunFolder, problems: list[str]) -> HpcmortError:
    return HpcmortError(
        f"{'; '.join(problems)}. No sound checkpoint is left in {folder.path}: pass --fresh to start again."
    )
