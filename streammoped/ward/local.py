"""Beds in this process. Each has its own task, queue and connection, so a fault stays in its bed."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..service.bed import Bed
from ..service.embedding import OnEvent, make_bed
from ..service.tally import Tally
from ..service.tasks import woken
from ..states import BedState
from ..ui.view import BedView, View
from .config import Spec

_RETRY_SECONDS = 5.0


class _Slot:
    """Keeps one bed running until it is stopped. A bed that fails is shown as failed, and started again."""

    def __init__(self, spec: Spec, on_event: OnEvent) -> None:
        self.spec, self._tally = spec, Tally(spec["name"])
        self._bed: Bed | None = None
        self._view = BedView(spec["name"])
        self._stopped, self._wake = False, asyncio.Event()
        self.task = asyncio.create_task(self._run(on_event))

    async def _run(self, on_event: OnEvent) -> None:
        while not self._stopped:
            try:
                self._bed = await asyncio.to_thread(make_bed, self.spec["source"], self.spec, on_event)
                self._view = BedView(self._bed.name, self._bed.controls)
                self._bed.observers.append(self._view)
                if not self._stopped:
                    await self._bed.run()
                self._idle(BedState.ENDED, "the source ended")
                return
            except Exception as error:
                self._tally.warn("failed", f"failed: {error}; trying again")
                self._idle(BedState.FAILED, str(error))
            finally:
                self._bed = None
            await woken(self._wake, _RETRY_SECONDS)

    def _idle(self, state: BedState, detail: str) -> None:
        self._view = BedView(self.spec["name"])
        self._view.link(state, detail)

    def stop(self) -> None:
        self._stopped = True
        self._wake.set()
        if self._bed:
            self._bed.stop()

    def snapshot(self) -> dict[str, Any]:
        return self._bed.snapshot() if self._bed else self._tally.snapshot(self._view.state)

    def summary(self) -> dict[str, Any]:
        return self._view.summary()

    def frame(self) -> dict[str, Any]:
        return self._view.frame()

    def request(self, action: str, alarm: str) -> None:
        self._view.request(action, alarm)


class LocalBeds:
    def __init__(self, on_event: OnEvent) -> None:
        self._on_event = on_event
        self._slots: dict[str, _Slot] = {}
        with suppress(ImportError, ValueError):  # A bed holds two sockets and two files.
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))

    @property
    def views(self) -> dict[str, View]:
        return dict(self._slots)

    async def sync(self, specs: Mapping[str, Spec]) -> None:
        """Make the beds those of ``specs``. A bed whose options are unchanged is not touched."""
        stale = [slot for name, slot in self._slots.items() if specs.get(name) != slot.spec]
        for slot in stale:
            slot.stop()
        for slot in stale:
            await asyncio.shield(slot.task)
            self._slots.pop(slot.spec["name"], None)
        for name, spec in specs.items():
            if name not in self._slots:
                self._slots[name] = _Slot(spec, self._on_event)

    def snapshots(self) -> list[dict[str, Any]]:
        return [slot.snapshot() for slot in self._slots.values()]

    async def close(self) -> None:
        await self.sync({})
