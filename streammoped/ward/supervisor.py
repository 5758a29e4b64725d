"""Runs one of a ward's beds, and restarts it when it fails."""

import asyncio
from collections.abc import Mapping
from typing import Any

from ..errors import cause_of
from ..options import build
from ..plugins import Sink, open_sink
from ..service.bed import Bed
from ..service.controls import Controls
from ..service.counters import BedCounters
from ..service.delivery.outbox import Outbox
from ..service.embedding import OnEvent, open_stream, program_sink, sink_urls
from ..service.monitor_loop import MonitorLoop
from ..service.options import ServiceOptions
from ..states import BedState
from ..threads import on_thread
from ..ui.view import BedView
from .checks import check_sink
from .config import BedSpec

_RETRY_SECONDS = 5.0
_LAST_OPENING_SECONDS = 1.0  # How long the sinks may still take to open after a stop.


class BedSupervisor:
    """Keeps one bed running until it is stopped. It implements ``View`` by forwarding to the current ``BedView``."""

    def __init__(self, spec: BedSpec, previous: "BedSupervisor | None", on_event: OnEvent, with_screen: bool) -> None:
        self.spec = spec
        self._stop_reason: str | None = None
        self._on_event, self._with_screen = on_event, with_screen
        self._has_successor = False
        self.bed: Bed | None = None
        self._last_outbox: Outbox | None = None  # Its undelivered events are handed to the next bed.
        self._controls = Controls()  # Holds requests that arrive before the bed has started.
        self._view = BedView(spec["name"], self._controls)
        self._stop = asyncio.get_running_loop().create_future()
        self.task: asyncio.Task[None] = asyncio.create_task(self._run(previous))
        if previous:
            previous._has_successor = True

    async def _run(self, previous: "BedSupervisor | None") -> None:
        if previous:
            await asyncio.wait([previous.task])  # It holds the state folder.
            self._last_outbox, previous = previous._last_outbox, None  # Let it be garbage collected.
        while True:
            opening = on_thread(self._open_sinks)
            await asyncio.wait([opening, self._stop], return_when=asyncio.FIRST_COMPLETED)
            # A bed that is stopped before it began may still have alarms to end and events to deliver.
            await asyncio.wait([opening], timeout=_LAST_OPENING_SECONDS)
            if opening.done():
                await self._run_bed(*opening.result())
            if self._stop_reason:
                break
        if self._last_outbox and not self._has_successor:
            self._last_outbox.log_losses()

    def _open_sinks(self) -> tuple[dict[str, Sink], dict[str, str]]:
        """Return the sinks that opened, and the error of each that did not, both by URL."""
        sinks, errors = program_sink(self._on_event), {}
        for url in sink_urls(self.spec["source"], self.spec):
            try:
                sinks[url] = open_sink(url, self.spec["name"])
            except Exception as error:
                errors[url] = cause_of(error)
        return sinks, errors

    async def _run_bed(self, sinks: Mapping[str, Sink], errors: Mapping[str, str]) -> None:
        """Run the bed until it is stopped, or until a sink that failed to open can be opened."""
        self.bed = bed = Bed(self.spec["name"], sinks, build(ServiceOptions, self.spec), self._controls)
        self._reset_view(bed)
        if self._last_outbox:
            bed.outbox.take_over(self._last_outbox)
            self._last_outbox.log_losses()
        self._last_outbox = bed.outbox
        if self._stop_reason:
            bed.stop(self._stop_reason)
            bed.start()
        async with bed:
            if errors and not bed.stop_reason:
                url, cause = next(iter(errors.items()))
                await self._fail(bed, cause)
                while not (bed.stop_reason or await self._sink_opens(bed, url)):
                    await bed.wait(None, _RETRY_SECONDS)
            else:
                await self._monitor(bed)

    async def _monitor(self, bed: Bed) -> None:
        while not bed.stop_reason:
            try:
                if await bed.wait(opening := on_thread(open_stream, self.spec["source"], self.spec)):
                    await MonitorLoop(bed, *opening.result()).run()
            except Exception as error:
                await self._fail(bed, cause_of(error))
                continue
            if not bed.stop_reason:
                bed.halt(BedState.ENDED, "the source ended")
                await bed.wait(None)

    def _reset_view(self, bed: Bed) -> None:
        """Give the bed a new view, which holds nothing from an earlier monitor."""
        self._view = BedView(bed.name, bed.controls, bed.journal)
        bed.observers[:] = [self._view] if self._with_screen else []

    async def _sink_opens(self, bed: Bed, url: str) -> bool:
        checking = asyncio.create_task(check_sink(url, bed.name))
        opened = await bed.wait(checking) and not checking.exception()
        checking.cancel()
        return opened

    async def _fail(self, bed: Bed, cause: str) -> None:
        bed.counters.warn("failed", f"failed: {cause}; trying again")
        self._reset_view(bed)
        bed.halt(BedState.FAILED, cause)
        await bed.wait(None, _RETRY_SECONDS)

    def stop(self, reason: str) -> None:
        if not self._stop_reason:
            self._stop_reason = reason
            self._stop.set_result(None)
            if self.bed:
                self.bed.stop(reason)

    def snapshot(self) -> dict[str, Any]:
        return self.bed.snapshot() if self.bed else BedCounters(self.spec["name"]).snapshot(BedState.WAITING)

    def summary(self) -> dict[str, Any]:
        return self._view.summary()

    def frame(self) -> dict[str, Any]:
        return self._view.frame()

    def request(self, action: str, alarm: str) -> None:
        self._view.request(action, alarm)

    def review(self, route: str, values: Mapping[str, Any]) -> Any:
        return self._view.review(route, values)
