"""Failures that a user can act on. Each carries the command line's exit status.

Under MPI these are raised on every rank alike, so that one rank can print the message and all can leave
in good order. Any other exception is taken to have struck one rank, and aborts the job.
"""


class HpcmortError(Exception):
    """A run cannot go on; the message says why and what to do."""

    status = 1


class BadInput(HpcmortError):
    """A deck, option or folder cannot be used. Nothing was overwritten."""

    status = 2


class NotConverged(HpcmortError):
    """The iteration cap was reached. The run can be resumed with a higher cap."""

    status = 3


class Stopped(HpcmortError):
    """A signal or the wall time stopped the run at a checkpoint. The same command resumes it."""

    status = 75


class WriteFailed(HpcmortError):
    """A file could not be written. The fault is the machine's, not the deck's."""


class Unreadable(HpcmortError):
    """A file could not be read. The fault is the machine's, and the file may well be sound."""

    def __init__(self, path: object, reason: object) -> None:
        super().__init__(path, reason)

    def __str__(self) -> str:
        return (
            f"{self.args[0]} could not be read ({self.args[1]}). It may be sound, and was left as it is. "
            "Check that its file system works on every node, then run the same command again."
        )


class DeckNotice(UserWarning):
    """A deck was accepted with a small correction."""
