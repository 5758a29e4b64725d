"""The interface that worker processes and Ray both implement."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from ...states import BedState


class ShardProcess:
    """The process that runs one ``Shard``. A launcher that restarts its processes by itself needs only ``call``."""

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        """Call a method of the shard, from any thread."""
        raise NotImplementedError

    def ensure_started(self) -> None:
        """Start the process if it is not running. Calls fail until then, so the ward notices every death."""

    def kill(self) -> None:
        """End the process, when it hangs or the ward stops."""


class ShardLauncher:
    """Starts shards, and decides which one gets a new bed."""

    noun: str  # What messages call a shard's process.
    silence_cause: str  # What messages say when that process does not answer.
    starting_state: BedState  # The state of a bed whose shard has not answered yet.
    is_local = False  # Whether shards see the ward's files, so that beds can also run in the ward's process.
    reports_offline = False  # Whether the ward publishes "offline" for lost beds, which have no MQTT last will.

    def choose(self, loads: Sequence[int], bed_count: int) -> int | None:
        """Return an index into ``loads`` for a new bed, ``len(loads)`` for a new shard, or None for this process."""
        raise NotImplementedError

    def start(self, *, with_screen: bool) -> ShardProcess:
        raise NotImplementedError

    def close(self) -> None:
        """Disconnect from the cluster, if there is one."""
