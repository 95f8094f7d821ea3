"""Find the checkpoint to resume or warm-start from."""

from pathlib import Path

from hpcmort.decks.base import Deck
from hpcmort.errors import BadInput, HpcmortError
from hpcmort.parallel.team import Team
from hpcmort.runner.folder import RunFolder
from hpcmort.storage.layout import Damaged
from hpcmort.storage.reader import StoredFile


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
