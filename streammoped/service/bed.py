"""One stream from its source to its sinks. It runs on the event loop; only slow work goes to a thread."""

import asyncio
import logging
import random
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Protocol

from ..errors import printable
from ..events import Event
from ..monitor import Monitor
from ..plugins import Sink, Source
from ..states import BedState
from ..stream import StreamInfo
from .controls import Controls
from .keeper import MonitorKeeper
from .options import ServiceOptions
from .outbox import Outbox
from .reception.backlog import Entry
from .reception.receiver import Receiver
from .store import Store
from .tally import Tally
from .tasks import cancel, woken

_TICK_SECONDS = 0.5
#: After these a checkpoint is written at once.
_MILESTONES = ("ready", "alarm", "alarm_end", "warning", "warning_end")

log = logging.getLogger(__name__)


class Observer(Protocol):
    """Is told what happens in a bed, between two chunks. The bed asks it nothing."""

    def attach(self, monitor: Monitor) -> None: ...
    def link(self, fault: BedState | None, detail: str) -> None: ...
    def update(self, events: list[Event]) -> None: ...


class Bed:
    """Hands entries from its receiver to its keeper, and their events to its outbox and its observers."""

    def __init__(
        self, source: Source, keeper: MonitorKeeper, sinks: Mapping[str, Sink], options: ServiceOptions
    ) -> None:
        self.name = keeper.name
        self.controls = Controls()
        self.observers: list[Observer] = []
        self._options = options
        self._tally = Tally(self.name)
        self._receiver = Receiver(source, options.stall, self._tally)
        self._keeper = keeper
        self._outbox = Outbox(sinks, options.retain_events, self._tally)
        self._told_fault: BedState | None = None
        self._saves = _SaveTimes(options.checkpoint_every)

    def stop(self) -> None:
        """Let ``run`` finish what has arrived, store it, and return."""
        self._receiver.stop()

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            troubles = await self._resume(Path(self._options.state), stack) if self._options.state else []
            self._report()
            self._outbox.start()
            stack.push_async_callback(self._outbox.close)
            stack.push_async_callback(cancel, reading := asyncio.create_task(self._receiver.read()))
            await self._work(reading, troubles)
            if reading.done():
                reading.result()
                self._emit(await self._keeper.finish())
            self._save()

    async def _resume(self, folder: Path, stack: AsyncExitStack) -> list[str]:
        """Go on from the state folder. Returns what was found damaged in it."""
        store = await asyncio.to_thread(Store, folder, self._options.retain_events)
        stack.callback(store.close)
        self._receiver.sequencer = await asyncio.to_thread(self._keeper.restore, store)
        await self._outbox.resume(store)
        if self._keeper.monitor:
            self._attach(self._keeper.monitor)  # An alarm that is still open shows before any sample comes.
        for trouble in store.troubles:
            log.warning(printable(f"{self.name}: {trouble}"))
        return store.troubles

    async def _work(self, reading: asyncio.Task[None], troubles: list[str]) -> None:
        await self._keeper.warm_up()
        backlog, ticked = self._receiver.backlog, 0.0
        while backlog or not (self._receiver.stopped or reading.done()):
            if backlog:
                await self._take(backlog.take())
                while troubles and self._keeper.monitor:
                    self._notify("damaged", troubles.pop())
                await asyncio.sleep(0)  # One entry at a time, so that a flooded bed takes only its turn.
            else:
                await woken(backlog.wake, _TICK_SECONDS)
            if time.monotonic() - ticked >= _TICK_SECONDS:
                ticked = time.monotonic()
                self._tick()

    async def _take(self, entry: Entry) -> None:
        if isinstance(entry, StreamInfo):
            monitor, events = self._keeper.begin(entry)
            self._attach(monitor)
        else:
            events = await self._keeper.feed(entry)
        self._emit(events)
        self._receiver.done_with(entry)

    def _attach(self, monitor: Monitor) -> None:
        for observer in self.observers:
            observer.attach(monitor)

    def _tick(self) -> None:
        receiver = self._receiver
        fault = receiver.fault()
        if fault != self._told_fault and receiver.heard:
            self._told_fault = fault
            self._notify(fault.value if fault else "resumed", receiver.explain(fault))
        for observer in self.observers:
            observer.link(fault, receiver.link.detail)
        self._emit([])
        self._report()
        if self._saves.due(receiver.heard):
            self._save()

    def _notify(self, state: str, message: str) -> None:
        if self._keeper.monitor:
            self._emit([self._keeper.monitor.event("status", message, state=state)])

    def _emit(self, events: list[Event]) -> None:
        if self._keeper.monitor:
            events = events + self.controls.carry_out(self._keeper.monitor)
        for event in events:
            self._tally.events[event.type] += 1
            self._outbox.add(event)
        for observer in self.observers:
            observer.update(events)
        if any(event.type in _MILESTONES for event in events):
            self._save()

    def _save(self) -> None:
        self._saves.note()
        if self._options.state and (data := self._keeper.checkpoint()):
            self._outbox.add_checkpoint(data)

    def _report(self) -> None:
        status = self._keeper.status()
        alarm, warning = bool(status and status.alarm), bool(status and status.warning)
        self._outbox.report({"stream": self.name, "state": self.state.value, "alarm": alarm, "warning": warning})

    @property
    def state(self) -> BedState:
        status = self._keeper.status()
        return self._receiver.fault() or (BedState(status.state) if status else BedState.WAITING)

    def snapshot(self) -> dict[str, Any]:
        """Its health, for the metrics."""
        return self._tally.snapshot(self.state, self._keeper.status()) | {
            "connected": self._receiver.link.connected,
            "lag": self._receiver.backlog.lag,
            "sinks": self._outbox.snapshot(),
        }


class _SaveTimes:
    """At uneven intervals, so that a ward's beds do not all write at once."""

    def __init__(self, longest: float) -> None:
        self._longest = longest
        self._last = self._next = 0.0

    def due(self, last_change: float) -> bool:
        return time.monotonic() >= self._next and last_change > self._last

    def note(self) -> None:
        self._last = time.monotonic()
        self._next = self._last + self._longest * random.uniform(0.5, 1)
