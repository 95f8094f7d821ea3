"""Requests to stop early: signals and the wall time."""

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from hpcmort.errors import BadInput

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


def parse_wall_time(text: str | float | None) -> float | None:
    """Seconds, from [D-]HH:MM:SS or from a number of seconds."""
    if not isinstance(text, str):
        return text
    days, _, clock = text.rpartition("-")
    try:
        hours, minutes, seconds = map(float, clock.split(":"))
        total = ((int(days or 0) * 24 + hours) * 60 + minutes) * 60 + seconds
    except ValueError:
        total = 0
    if text.startswith("-") or not 0 < total < float("inf"):
        raise BadInput(f"--wall-time {text}: give a positive time as HH:MM:SS, such as 01:30:00.")
    return total


class StopRequests:
    """While this is entered, a signal only sets `reason`; the runner acts on it at the next safe point."""

    def __init__(self, wall_time: float | None = None) -> None:
        self._deadline = None if wall_time is None else time.monotonic() + wall_time
        self._signal = ""
        self._handlers: dict[int, Any] = {}

    def reason(self, seconds_needed: float = 0.0) -> str:
        """Why to stop now, given the time needed to reach the next safe point and write a checkpoint."""
        late = self._deadline is not None and time.monotonic() + seconds_needed >= self._deadline
        return self._signal or ("the wall time" if late else "")

    def _note(self, number: int, frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
