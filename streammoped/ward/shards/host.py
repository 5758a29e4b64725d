"""What the ward needs of whatever runs its shards."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, Protocol

from ...states import BedState


class Actor(Protocol):
    """One ``Shard``, which is started again if it dies."""

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        """From any thread."""

    def revive(self) -> None:
        """Start it if it does not run. Calls fail until then, so no death goes unseen."""

    def give_up(self) -> None:
        """It has not answered for a long time."""


class Host(Protocol):
    #: What it calls an actor, and what may be amiss when that is silent.
    noun: str
    absent: str
    #: The state of a bed whose actor has not answered yet.
    starting: BedState
    #: Whether beds may also run in the ward's own process, and so see the same files.
    is_local: bool
    #: Whether the ward stands in for its beds' last wills.
    stands_in: bool

    def is_small(self, beds: int) -> bool:
        """Whether a ward of so many beds runs a new one itself."""

    def choose(self, loads: Sequence[int], beds: int) -> int:
        """The shard for one more of a ward's ``beds``. The one after the last is a new one."""

    def start(self, *, with_screen: bool) -> Actor: ...
    def close(self) -> None: ...
