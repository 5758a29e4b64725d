"""Runs beds in the current process."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from ..errors import cause_of
from ..service.bed import REMOVED
from ..service.embedding import OnEvent
from ..service.reception.sequence import STOPPED
from .checks import check_bed
from .config import BedSpec
from .supervisor import BedSupervisor


class LocalBeds:
    """The beds of one process. Each has its own task and queue, so a fault in one does not affect the others."""

    def __init__(self, on_event: OnEvent, *, with_screen: bool) -> None:
        self._supervise = partial(BedSupervisor, on_event=on_event, with_screen=with_screen)
        self.running: dict[str, BedSupervisor] = {}
        self.stopping: dict[str, BedSupervisor] = {}
        self._closed = False
        with suppress(ImportError, ValueError):  # Raise the limit on open files: a bed holds up to four.
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))

    def sync(self, specs: Mapping[str, BedSpec]) -> None:
        """Start, restart and stop beds to match ``specs``. A bed whose options are unchanged keeps running."""
        self.stopping = {name: bed for name, bed in self.stopping.items() if not bed.task.done()}
        for name, bed in list(self.running.items()):
            if specs.get(name) != bed.spec:
                keeps_state = name in specs and specs[name].get("state") == bed.spec.get("state")
                self._stop(name, STOPPED if keeps_state else REMOVED)
        for name, spec in specs.items():
            if name not in self.running and not self._closed:
                self.running[name] = self._supervise(spec, self.stopping.get(name))

    def _stop(self, name: str, reason: str) -> None:
        self.stopping[name] = bed = self.running.pop(name)
        bed.stop(reason)

    async def check(self, name: str, spec: BedSpec) -> str | None:
        """Return why the bed would fail with ``spec``, if it would. Its current stream, if any, is tried too."""
        bed = self.running.get(name)
        info = bed.snapshot().get("info") if bed and bed.spec["source"] == spec.get("source") else None
        state_in_use = any(old and old.spec.get("state") == spec.get("state") for old in (bed, self.stopping.get(name)))
        try:
            await check_bed(spec, info, state_in_use=state_in_use)
        except Exception as error:
            return f"{name}: {cause_of(error)}"
        return None

    def end_orphaned_alarms(self, spec: BedSpec) -> None:
        """End the alarms in the state folder of a bed that is gone, by starting the bed and removing it at once."""
        if (name := spec["name"]) not in self.running:
            self.running[name] = self._supervise(spec, self.stopping.get(name))
            self._stop(name, REMOVED)

    def queue_request(self, name: str, action: str) -> None:
        if bed := self.running.get(name):
            bed.queue_request(action)

    async def snapshots(self) -> list[dict[str, Any]]:
        """Return each bed's health for the metrics, which do not need the stream's description."""
        return [bed.snapshot() | {"info": None} for bed in self.running.values()]

    async def close(self) -> None:
        self._closed = True
        for name in list(self.running):
            self._stop(name, STOPPED)
        await asyncio.gather(*(bed.task for bed in self.stopping.values()))
