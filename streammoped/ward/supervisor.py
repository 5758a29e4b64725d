"""One of a ward's beds in this process, from when it is listed until it has stopped."""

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
from .config import Spec

_RETRY_SECONDS = 5.0
#: After a stop, how long its sinks may still take to open.
_LAST_OPENING_SECONDS = 1.0


class BedSupervisor:
    """Keeps one bed running until it is stopped. A bed that fails says so, and is started again."""

    def __init__(self, spec: Spec, before: "BedSupervisor | None", on_event: OnEvent, with_screen: bool) -> None:
        self.spec = spec
        self.stopped: str | None = None
        self._on_event, self._with_screen = on_event, with_screen
        #: Whether another slot goes on with its bed.
        self.succeeded = False
        self._bed: Bed | None = None
        #: The newest outbox of this slot or those before it.
        self._last: Outbox | None = None
        #: What is asked before the bed has begun waits for it.
        self._controls = Controls()
        self._view = BedView(spec["name"], self._controls)
        self._stop = asyncio.get_running_loop().create_future()
        self.task: asyncio.Task[None] = asyncio.create_task(self._run(before))
        if before:
            before.succeeded = True

    async def _run(self, before: "BedSupervisor | None") -> None:
        if before:
            await asyncio.wait([before.task])  # It holds the state folder.
            self._last, before = before._last, None
        while True:
            opening = on_thread(self._open_sinks)
            await asyncio.wait([opening, self._stop], return_when=asyncio.FIRST_COMPLETED)
            # A bed that is stopped before it began may still have alarms to end and events to deliver.
            if (await asyncio.wait([opening], timeout=_LAST_OPENING_SECONDS))[0]:
                await self._occupy(*opening.result())
            if self.stopped:
                break
        if self._last and not self.succeeded:
            self._last.log_losses()

    def _open_sinks(self) -> tuple[dict[str, Sink], dict[str, str]]:
        """Those that open, and for the others why they do not."""
        sinks, refusals = program_sink(self._on_event), {}
        for url in sink_urls(self.spec["source"], self.spec):
            try:
                sinks[url] = open_sink(url, self.spec["name"])
            except Exception as error:
                refusals[url] = cause_of(error)
        return sinks, refusals

    async def _occupy(self, sinks: Mapping[str, Sink], refusals: Mapping[str, str]) -> None:
        """Returns at a stop, or when a sink that was refused can be opened."""
        self._bed = bed = Bed(self.spec["name"], sinks, build(ServiceOptions, self.spec), self._controls)
        self._show(bed)
        if self._last:
            bed.outbox.take_over(self._last)
            self._last.log_losses()
        self._last = bed.outbox
        if self.stopped:
            bed.stop(self.stopped)
            bed.start()
        async with bed:
            if refusals and not bed.stopped:
                await self._wait_for_sink(bed, *next(iter(refusals.items())))
            else:
                await self._run_shifts(bed)

    async def _wait_for_sink(self, bed: Bed, url: str, cause: str) -> None:
        await self._fail(bed, cause)
        while not (bed.stopped or await self._opens(bed, url)):
            await bed.wait(None, _RETRY_SECONDS)

    async def _run_shifts(self, bed: Bed) -> None:
        while not bed.stopped:
            try:
                if await bed.wait(opening := on_thread(open_stream, self.spec["source"], self.spec)):
                    await MonitorLoop(bed, *opening.result()).run()
            except Exception as error:
                await self._fail(bed, cause_of(error))
                continue
            if not bed.stopped:
                bed.halt(BedState.ENDED, "the source ended")
                await bed.wait(None)

    def _show(self, bed: Bed) -> None:
        """On a view that holds nothing of an earlier monitor."""
        self._view = BedView(bed.name, bed.controls, bed.journal)
        bed.observers[:] = [self._view] if self._with_screen else []

    async def _opens(self, bed: Bed, url: str) -> bool:
        checking = asyncio.create_task(check_sink(url, bed.name))
        opened = await bed.wait(checking) and not checking.exception()
        checking.cancel()
        return opened

    async def _fail(self, bed: Bed, cause: str) -> None:
        bed.counters.warn("failed", f"failed: {cause}; trying again")
        self._show(bed)
        bed.halt(BedState.FAILED, cause)
        await bed.wait(None, _RETRY_SECONDS)

    def stop(self, reason: str) -> None:
        if not self.stopped:
            self.stopped = reason
            self._stop.set_result(None)
            if self._bed:
                self._bed.stop(reason)

    def snapshot(self) -> dict[str, Any]:
        return self._bed.snapshot() if self._bed else BedCounters(self.spec["name"]).snapshot(BedState.WAITING)

    def pulse(self) -> dict[str, Any]:
        """What must be known if its process dies: its stream's time, and its open alarms and warnings."""
        if not (bed := self._bed):
            return {"time": 0.0, "open": []}
        return {
            "time": bed.service_events.time,
            "open": [event.to_json() for event in bed.outbox.open_alarms.open.values()],
        }

    def repeat_status(self) -> None:
        if self._bed:
            self._bed.outbox.repeat_status()

    def summary(self) -> dict[str, Any]:
        return self._view.summary()

    def frame(self) -> dict[str, Any]:
        return self._view.frame()

    def request(self, action: str, alarm: str) -> None:
        self._view.request(action, alarm)

    def ask(self, question: str, values: Mapping[str, Any]) -> Any:
        return self._view.ask(question, values)
