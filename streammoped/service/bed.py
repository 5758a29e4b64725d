"""A bed as the world sees it: its state, its events and its health, whether or not a monitor runs in it."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol, Self

from ..events import Event
from ..monitor import Monitor
from ..plugins import Sink
from ..states import BedState
from .controls import Controls
from .counters import BedCounters
from .delivery.outbox import Outbox
from .delivery.service_events import ServiceEvents
from .options import ServiceOptions
from .recorder import Recorder
from .store import StateFolder

STOPPED, REMOVED = "the monitor was stopped", "the bed was removed"
TICK_SECONDS = 0.5


class Observer(Protocol):
    """Is told what happens in a bed, between two chunks. The bed asks it nothing."""

    def attach(self, monitor: Monitor) -> None: ...
    def link(self, fault: BedState | None, detail: str) -> None: ...
    def update(self, events: list[Event]) -> None: ...


class StatusProvider(Protocol):
    """What monitors in a bed."""

    @property
    def state(self) -> BedState: ...
    def snapshot(self, state: BedState) -> dict[str, Any]: ...


class Bed:
    """A context, in which a ``Shift`` runs, or one after another where they fail. Leaving it closes the sinks."""

    def __init__(
        self, name: str, sinks: Mapping[str, Sink], options: ServiceOptions, controls: Controls | None = None
    ) -> None:
        self.name = name
        self.options = options
        self.controls = controls or Controls()
        self.observers: list[Observer] = []
        self.counters = BedCounters(name)
        self.service_events = ServiceEvents(name)
        store = StateFolder(Path(options.state), options.retain_events) if options.state else None
        self.outbox = Outbox(sinks, options.retain_events, self.counters, store)
        self.recorder = Recorder(store, options.record, self.counters)
        self.running: StatusProvider | None = None
        #: Why it is out of service, if it is: FAILED or ENDED, and the words.
        self.halted: tuple[BedState, str] | None = None
        #: The reason, once it is to stop.
        self.stopped: str | None = None
        self.wake = asyncio.Event()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        """An alarm that is in the log outlasts a stop: the next start goes on with it, or ends it."""
        if self.stopped == REMOVED:
            self.start()
            await self.outbox.recalling()
            self.emit(self.outbox.open_alarms.ends(REMOVED, self.service_events.time))
        self.emit(self.controls.take_said())
        await asyncio.gather(self.outbox.flush(), self.recorder.flush())
        self.emit(self.outbox.open_alarms.ends(STOPPED, self.service_events.time, keep=self.outbox.logged_alarms()))
        self.report()
        await self.recorder.close()
        await self.outbox.close(patient=lambda: not self.stopped)

    def start(self) -> None:
        """Its sinks are told its state before any event."""
        self.report()
        self.outbox.start()
        self.recorder.start()

    def stop(self, reason: str = STOPPED) -> None:
        self.stopped = reason
        self.wake.set()

    def halt(self, state: BedState, cause: str) -> None:
        """Say that it has FAILED, or that its source has ENDED."""
        self.halted, self.running = (state, cause), None
        self.start()
        if self.service_events.is_news("source", self.halted):
            self.emit([self.service_events.make(state.value, f"not monitoring: {cause}")])
        self.tick()

    def end_alarms(self, reason: str, keep: Iterable[Event] = ()) -> None:
        """But for the one of its own outage."""
        kept = {event.id for event in (*keep, self.service_events.outage) if event}
        self.emit(self.outbox.open_alarms.ends(reason, self.service_events.time, kept))

    def emit(self, events: list[Event]) -> None:
        events = [event for event in events if self.outbox.add(event)] if events else events
        self.recorder.note(events)
        for observer in self.observers:
            observer.update(events)

    def tick(self, fault: BedState | None = BedState.WAITING, detail: str = "") -> None:
        """Tell of what has changed. ``fault`` is what keeps samples from the monitor."""
        for observer in self.observers:
            observer.link(*(self.halted or (fault, detail)))
        failure = self.halted[1] if self.halted and self.halted[0] is BedState.FAILED else None
        if self.halted and not self.running:  # At each tick, since the log may open at any of them.
            self.end_alarms("the monitor failed" if failure else self.halted[1])
        news = (
            self.service_events.of_outbox(self.outbox)
            + self.service_events.of_outage(failure)
            + self.recorder.tick(self.service_events)
        )
        self.emit(news + self.controls.take_said())
        self.report()

    async def wait(self, work: asyncio.Future[Any] | None, seconds: float = float("inf")) -> bool:
        """Stay alive until ``work`` is done, or for ``seconds``, or until a stop. Returns whether it is done."""
        deadline = time.monotonic() + seconds
        work = work or asyncio.get_running_loop().create_future()
        while not (work.done() or self.stopped) and (left := deadline - time.monotonic()) > 0:
            await asyncio.wait([work], timeout=min(left, TICK_SECONDS))
            if not work.done():
                self.tick()
        return work.done()

    def report(self) -> None:
        alarms, warnings = (self.outbox.open_alarms.kinds(tier) for tier in ("alarm", "warning"))
        status = {"stream": self.name, "state": self.state.value, "alarm": bool(alarms), "warning": bool(warnings)}
        self.outbox.report(status | {"alarms": sorted(alarms)})

    @property
    def state(self) -> BedState:
        if self.halted:
            return self.halted[0]
        return self.running.state if self.running else BedState.WAITING

    def snapshot(self) -> dict[str, Any]:
        """Its health, for the metrics."""
        health = self.running.snapshot(self.state) if self.running else self.counters.snapshot(self.state)
        return health | self.outbox.snapshot() | self.recorder.snapshot()
