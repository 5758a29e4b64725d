"""Runs one of a ward's beds, and restarts it when it fails."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..errors import cause_of
from ..options import build
from ..plugins import Sink, open_sink
from ..service.bed import Bed
from ..service.controls import Controls, log_unapplied
from ..service.counters import BedCounters
from ..service.delivery.outbox import Outbox
from ..service.delivery.redaction import hide_secrets
from ..service.embedding import OnEvent, open_stream, program_sink, sink_urls
from ..service.monitor_loop import MonitorLoop
from ..service.options import ServiceOptions
from ..service.state.folder import FolderInUse, is_in_use
from ..states import BedState
from ..threads import on_thread
from ..ui.view import BedView
from .checks import check_sink
from .config import BedSpec

_RETRY_SECONDS = 5.0
_LAST_OPENING_SECONDS = 1.0  # How long the sinks may still take to open after a stop.
_LOCK_SECONDS = 3.0  # How long a bed waits for its state folder's lock, before it starts without.
#: How long a standby bed keeps a request from SIGUSR1 or SIGUSR2, in case the other monitor is just stopping. Applied
#: at a much later failover, the request would discard a valid baseline.
_SIGNAL_SECONDS = 15.0


class BedSupervisor:
    """Keeps one bed running until it is stopped. It implements ``View`` by forwarding to the current ``BedView``."""

    def __init__(self, spec: BedSpec, previous: "BedSupervisor | None", on_event: OnEvent, with_screen: bool) -> None:
        self.spec = spec
        self._stop_reason: str | None = None
        self._on_event, self._with_screen = on_event, with_screen
        self._has_successor = False
        self.bed: Bed | None = None
        #: Whether the bed is waiting for another monitor to leave its state folder. None until it has tried the lock.
        self.is_standing_by: bool | None = None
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
            try:
                if opening.done():
                    await self._run_bed(*opening.result())
            except FolderInUse as error:
                await self._stand_by(str(error))
            if self._stop_reason:
                break
        log_unapplied(self.spec["name"], [request.action for request in self._controls.take_requests()])
        if self._last_outbox and not self._has_successor:
            self._last_outbox.log_losses()

    def _open_sinks(self) -> tuple[dict[str, Sink], dict[str, str]]:
        """Return the sinks that opened, and the error of each that did not, both by URL."""
        sinks, errors = program_sink(self._on_event), {}
        for url in sink_urls(self.spec["source"], self.spec):
            try:
                sinks[url] = open_sink(url, self.spec["name"])
            except Exception as error:
                errors[url] = hide_secrets(cause_of(error), url)
        return sinks, errors

    async def _run_bed(self, sinks: Mapping[str, Sink], errors: Mapping[str, str]) -> None:
        """Run the bed until it is stopped, or until a sink that failed to open can be opened.

        Raises FolderInUse, before it has sent anything, if another monitor has the state folder.
        """
        self.bed = bed = Bed(self.spec["name"], sinks, build(ServiceOptions, self.spec), self._controls)
        self._reset_view(bed)
        if self._last_outbox:
            bed.outbox.take_over(self._last_outbox)
            self._last_outbox.log_losses()
        self._last_outbox = bed.outbox
        if self._stop_reason:
            bed.stop(self._stop_reason)
        async with bed:
            await _lock_folder(bed)
            self.is_standing_by = False
            if bed.stop_reason:
                bed.start()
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
            except FolderInUse:
                raise
            except Exception as error:
                await self._fail(bed, cause_of(error))
                continue
            if not bed.stop_reason:
                bed.halt(BedState.ENDED, "the source ended")
                await bed.wait(None)

    async def _stand_by(self, cause: str) -> None:
        """Wait until the state folder is free. The sinks are told nothing, since the other monitor reports to them."""
        if self._stop_reason:
            return
        options, controls = build(ServiceOptions, self.spec), Controls()
        controls.refusal = "another monitor is running this bed; ask that one"
        stateless = replace(options, state=None, record=None)
        self.bed = bed = Bed(self.spec["name"], program_sink(self._on_event), stateless, controls)
        self.is_standing_by = True
        async with bed:
            await self._fail(bed, cause)
            while await bed.wait(probe := on_thread(is_in_use, options.state)) and probe.result():
                for request in self._controls.take_requests(_SIGNAL_SECONDS):
                    bed.counters.warn(request.action, f"ignored the signal for {request.action}: {controls.refusal}")
                await bed.wait(None, _RETRY_SECONDS)
            if not bed.stop_reason:
                bed.halted = None
                bed.emit([bed.service_events.make("resumed", "the other monitor has left the state folder")])
                bed.tick()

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

    def request(self, action: str, alarm: str, user: str | None = None) -> None:
        self._view.request(action, alarm, user)

    def review(self, route: str, values: Mapping[str, Any], user: str | None = None) -> Any:
        return self._view.review(route, values, user)

    def queue_request(self, action: str) -> None:
        """Queue the action of a signal. It waits until the bed has a monitor."""
        self._controls.request(action)


async def _lock_folder(bed: Bed) -> None:
    """Raise FolderInUse if another monitor has the bed's state folder. Other errors are reported when it is read."""
    if bed.writer:
        locking = on_thread(bed.writer.folder.lock)
        locking.add_done_callback(lambda done: done.exception())  # This function may have stopped waiting.
        await asyncio.wait([locking], timeout=_LOCK_SECONDS)
        if locking.done() and isinstance(error := locking.exception(), FolderInUse):
            raise error
