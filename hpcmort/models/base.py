"""What a model gives the runner.

A solver lists its stages. Each is a generator that does its work and yields events, the same ones on
every rank; the runner answers them with logging, checkpoints and stops. All that a solver needs in order
to go on is in `state`, so a resumed run has the same bits as an unbroken one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from hpcmort.parallel.cluster import Cluster
from hpcmort.parallel.team import Team
from hpcmort.storage.fields import Fields
from hpcmort.storage.reader import StoredFile


class Residual(NamedTuple):
    value: float
    tolerance: float

    @property
    def met(self) -> bool:
        return bool(abs(self.value) <= self.tolerance)  # false for NaN


class Pause(NamedTuple):
    """A safe point: the runner may write a checkpoint here, or stop."""

    activity: str
    done: float  # the share of the activity that is finished


class Iteration(NamedTuple):
    """An outer iteration has ended. The runner logs it, writes a checkpoint and applies the iteration cap."""

    number: int
    residuals: dict[str, Residual]
    converged: bool
    note: str = ""
    diagnosis: str = ""  # why the search has stalled, for the error at the iteration cap


class Notice(NamedTuple):
    text: str


Event = Pause | Iteration | Notice
T = TypeVar("T")
Steps = Generator[Event, None, T]
Stage = Callable[[], Iterator[Event]]


@dataclass
class Outcome:
    moments: dict[str, float]
    arrays: Fields
    standard_errors: dict[str, float] = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.moments |= other.moments
        self.arrays |= other.arrays
        self.standard_errors |= other.standard_errors
        self.diagnostics |= other.diagnostics
        self.warnings += other.warnings


class Cost(NamedTuple):
    """What a run will need, estimated without allocating it."""

    bytes_per_rank: float  # beyond the interpreter and its libraries
    seconds: float
    useful_ranks: int
    sizes: str  # the keys to lower if it does not fit
    shareable_bytes: float = 0.0  # of a rank's bytes, the part that other ranks of its node may hold for it
    node_bytes: tuple[float, ...] = ()  # what each node of a cluster holds, likewise beyond the interpreters
    warnings: tuple[str, ...] = ()


class Solver(ABC):
    def __init__(self, deck: Any, team: Team) -> None:
        self.team = team

    @classmethod
    @abstractmethod
    def cost(cls, deck: Any, ranks: int) -> Cost: ...

    @classmethod
    def cost_on(cls, deck: Any, cluster: Cluster) -> Cost:
        """As `cost`, with `node_bytes`. A model whose layout depends on the nodes replaces this."""
        cost = cls.cost(deck, cluster.ranks)
        private = cost.bytes_per_rank - cost.shareable_bytes
        return cost._replace(node_bytes=tuple(cost.shareable_bytes + len(ranks) * private for ranks in cluster.nodes))

    @classmethod
    @abstractmethod
    def compile(cls, deck: Any) -> None:
        """Call every kernel once, on a tiny version of the deck and on this rank alone."""

    @classmethod
    def compile_in_parts(cls) -> list[Callable[[], None]]:
        """Optional. Each compiles kernels that the others do not, so that ranks can run them side by side."""
        return []

    @abstractmethod
    def stages(self) -> dict[str, Stage]: ...

    @abstractmethod
    def state(self) -> Fields:
        """The global arrays from which `restore` can go on, on any number of ranks."""

    @abstractmethod
    def restore(self, stored: StoredFile) -> None: ...

    def warm_start(self, stored: StoredFile) -> None:  # noqa: B027
        """Take a first guess from another run's checkpoint. A model with no fixed point needs none."""

    @classmethod
    def takes_a_guess(cls) -> bool:
        return cls.warm_start is not Solver.warm_start

    @abstractmethod
    def outcome(self) -> Outcome: ...

    def warnings(self) -> list[str]:
        """About this launch, such as ranks that will be idle. They are logged, but are no part of the results."""
        return []

    def timing(self) -> dict[str, float]:
        return {}

    def close(self) -> None:  # noqa: B027
        """Free communicators and shared memory."""


def finish(steps: Steps[T]) -> T:
    """Run a stage's generator to its end without a runner, and return its result."""
    while True:
        try:
            next(steps)
        except StopIteration as stop:
            return stop.value
