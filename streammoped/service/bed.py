"""A bed: one monitored stream, with its state, its events and its health."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

from ..errors import printable
from ..events import NEW_PATIENT, Event, with_user
from ..journal.live import LiveJournal
from ..monitor import Monitor
from ..plugins import Sink
from ..states import BedState
from .controls import Controls, log_unapplied
from .counters import BedCounters
from .delivery.outbox import Outbox
from .options import ServiceOptions
from .reception.sequence import STOPPED
from .service_events import ServiceEvents
from .state.folder import FolderInUse
from .state.writer import StateWriter

REMOVED = "the bed was removed"
TICK_SECONDS = 0.5
#: A running monitor takes a request well within this time.
_REQUEST_SECONDS = 2.0

log = logging.getLogger(__name__)


class Observer(Protocol):
    """A listener to a bed, such as the screen. It is called between chunks with the monitor, faults and events."""

    def attach(self, monitor: Monitor) -> None: ...
    def set_fault(self, fault: BedState | None, detail: str) -> None: ...
    def update(self, events: list[Event]) -> None: ...


class StatusProvider(Protocol):
    """What a bed needs of the ``MonitorLoop`` that is running in it."""

    @property
    def state(self) -> BedState: ...
    def snapshot(self) -> dict[str, Any]: ...


class HaltReason(NamedTuple):
    """Why a bed has no monitor running. Its state is FAILED or ENDED."""

    state: BedState
    cause: str


class Bed:
    """One stream's outputs: its sinks, state folder, journal and counters. Leaving its context closes them.

    A ``MonitorLoop`` runs inside a bed. The bed outlives a loop that fails, and so can report the failure.
    """

    def __init__(
        self, name: str, sinks: Mapping[str, Sink], options: ServiceOptions, controls: Controls | None = None
    ) -> None:
        self.name, self.options, self.controls = name, options, controls or Controls()
        self.observers: list[Observer] = []
        self.counters, self.service_events = BedCounters(name), ServiceEvents(name)
        self.journal = LiveJournal(name, recording=bool(options.record), stored=bool(options.state))
        self.writer = StateWriter(Path(options.state), options, self.journal, self.counters) if options.state else None
        self.outbox = Outbox(sinks, options.retain_events, self.counters, self.writer)
        self.running: StatusProvider | None = None
        self.halted: HaltReason | None = None
        #: The reason, once the bed has been asked to stop.
        self.stop_reason: str | None = None
        self.wake = asyncio.Event()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, _: object, error: BaseException | None, __: object) -> None:
        """Close the bed. An alarm that is in the log stays open: the next start continues it, or ends it."""
        alarms, logged = self.outbox.open_alarms, set[str]()
        if self.stop_reason == REMOVED and not isinstance(error, FolderInUse):
            self.start()
            if self.writer:
                await self.writer.wait_for_log()
            self.emit(alarms.end_events(REMOVED, self.service_events.time))
        if self.stop_reason and self.writer and self.writer.folder.is_locked:
            await self._apply_new_patient_to_folder(self.writer)
        self.emit(self.controls.take_events())
        self.journal.flush_all()
        if self.writer:
            await self.writer.flush()
            logged = alarms.open.keys() - self.writer.unlogged_ids()
        self.emit(alarms.end_events(STOPPED, self.service_events.time, keep=logged))
        self.report()
        await self.outbox.close(may_wait=lambda: not self.stop_reason)

    async def _apply_new_patient_to_folder(self, writer: StateWriter) -> None:
        """Carry out an announcement of a new patient that no monitor was running to take, so that it is not lost."""
        for request in self.controls.take_requests():
            if request.action != "new-patient":
                log_unapplied(self.name, [request.action])
            else:
                self.start()
                await writer.wait_for_log()
                writer.delete_checkpoint()
                self.end_alarms(NEW_PATIENT)
                message = f"{NEW_PATIENT}: the old baseline is dropped"
                self.emit([with_user(self.service_events.make("baseline", message, reason=NEW_PATIENT), request.user)])

    def start(self) -> None:
        """Start writing and sending. The sinks get the bed's status before any event."""
        self.report()
        self.outbox.start()

    def stop(self, reason: str = STOPPED) -> None:
        self.stop_reason = reason
        self.wake.set()

    def halt(self, state: BedState, cause: str) -> None:
        """Report that the monitor has FAILED, or that the source has ENDED."""
        self.halted, self.running = HaltReason(state, cause), None
        self.start()
        if self.service_events.has_changed("source", self.halted):
            self.emit([self.service_events.make(state.value, f"not monitoring: {cause}")])
        self.tick()

    def end_alarms(self, reason: str, keep: Iterable[Event] = ()) -> None:
        """End the open alarms and warnings, except those in ``keep`` and the alarm for having no monitor."""
        kept = {event.id for event in (*keep, self.service_events.outage) if event}
        self.emit(self.outbox.open_alarms.end_events(reason, self.service_events.time, kept))

    def emit(self, events: list[Event]) -> None:
        """Pass events to the outbox, the journal and the observers."""
        events = [event for event in events if self.outbox.add(event)] if events else events
        self.journal.add_events(events)
        for observer in self.observers:
            observer.update(events)

    def tick(self, fault: BedState | None = BedState.WAITING, detail: str = "") -> None:
        """Report what has changed since the last tick. ``fault`` is what keeps samples from the monitor."""
        for observer in self.observers:
            observer.set_fault(*(self.halted or (fault, detail)))
        failure = self.halted.cause if self.halted and self.halted.state is BedState.FAILED else None
        if self.halted and not self.running:  # Repeated, because the log may open later and hold open alarms.
            self.end_alarms("the monitor failed" if failure else self.halted.cause)
        events = self._sink_events() + self._store_events() + self.service_events.on_outage(failure)
        self.emit(events + self._journal_events() + self._store_waiting_requests() + self.controls.take_events())
        self.report()

    def _store_waiting_requests(self) -> list[Event]:
        """Return an event for each request that waits for a monitor. For a new patient, delete the checkpoint."""
        events = []
        for request in self.controls.waiting_requests(_REQUEST_SECONDS):
            if not request.is_reported:
                request.is_reported, is_new_patient = True, request.action == "new-patient"
                if is_new_patient and self.writer and self.writer.folder.is_locked:
                    self.writer.delete_checkpoint()
                what = "a new patient was announced" if is_new_patient else "a new baseline was asked for"
                event = self.service_events.make("requested", f"{what}; this waits until the bed is monitored")
                events.append(with_user(event, request.user))
        return events

    def _sink_events(self) -> list[Event]:
        events = []
        for queue in self.outbox.queues:
            fault = queue.fault
            failed = ("sink-failing", f"cannot deliver to {queue.label}: {fault}")
            recovered = ("sink-recovered", f"delivering to {queue.label} again")
            events += self.service_events.on_change(queue.key, fault, failed, recovered, sink=queue.label)
        return events

    def _store_events(self) -> list[Event]:
        if not self.writer:
            return []
        events, fault = [], self.writer.fault
        while self.writer.folder.damage:
            events.append(self.store_error("damaged", self.writer.folder.damage.pop(0)))
        failed = ("store-failing", f"cannot write to the state folder: {fault}")
        recovered = ("store-recovered", "writing to the state folder again")
        return events + self.service_events.on_change("store", fault, failed, recovered)

    def store_error(self, state: str, message: str) -> Event:
        """Count and log a problem with reading the state folder, and return its event."""
        self.counters.store_errors += 1
        log.warning(printable(f"{self.name}: {message}"))
        return self.service_events.make(state, message)

    def _journal_events(self) -> list[Event]:
        self.journal.flush_if_idle()
        self.journal.fault = fault = self._journal_fault
        failed = ("journal-failing", f"cannot keep the signal or the trends: {fault}")
        recovered = ("journal-recovered", "keeping the journal again")
        events = self.service_events.on_change("journal", fault, failed, recovered)
        low = ("disk-low", "the disk is nearly full, so the oldest recording goes early")
        is_low = self.writer and self.writer.journal_writer.low_on_space
        return events + self.service_events.on_change("space", is_low, low, ("disk-ok", "the disk has room again"))

    @property
    def _journal_fault(self) -> str | None:
        return self.journal.own_fault or (self.writer.journal_writer.fault if self.writer else None)

    async def wait(self, work: asyncio.Future[Any] | None, seconds: float = float("inf")) -> bool:
        """Keep ticking until ``work`` is done, ``seconds`` have passed or the bed stops. Return whether it is done."""
        deadline = time.monotonic() + seconds
        work = work or asyncio.get_running_loop().create_future()
        while not (work.done() or self.stop_reason) and (left := deadline - time.monotonic()) > 0:
            await asyncio.wait([work], timeout=min(left, TICK_SECONDS))
            if not work.done():
                self.tick()
        return work.done()

    def report(self) -> None:
        """Give the sinks the bed's status, if it has changed."""
        alarms, warnings = (self.outbox.open_alarms.kinds(tier) for tier in ("alarm", "warning"))
        status = {"stream": self.name, "state": self.state.value, "alarm": bool(alarms), "warning": bool(warnings)}
        self.outbox.report(status | {"alarms": sorted(alarms)})

    @property
    def state(self) -> BedState:
        if self.halted:
            return self.halted.state
        return self.running.state if self.running else BedState.WAITING

    def snapshot(self) -> dict[str, Any]:
        """Return the bed's health as plain values, for the metrics."""
        health = self.counters.snapshot(self.state) | self.outbox.snapshot() | self.journal.snapshot()
        health |= {"journal_failing": bool(self._journal_fault)}
        if self.writer:
            health |= {"store_failing": self.writer.stuck, **self.writer.journal_writer.snapshot()}
        return health | (self.running.snapshot() if self.running else {})
