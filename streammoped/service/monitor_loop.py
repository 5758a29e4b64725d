"""The loop that feeds a bed's monitor. It runs on the event loop; only slow work goes to a thread."""

import asyncio
import time
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..events import Event, utc_now
from ..journal.timeline import is_patient_boundary
from ..monitor import Monitor
from ..plugins import Source
from ..states import BedState
from ..stream import StreamInfo
from ..threads import on_thread
from .bed import TICK_SECONDS, Bed
from .monitor_manager import MonitorManager
from .reception.backlog import BacklogEntry, joined
from .reception.info_filter import StreamInfoFilter
from .reception.receiver import Receiver
from .reception.scheduler import FairScheduler
from .state.folder import DISK_ERRORS, CheckpointData
from .state.schedule import CheckpointSchedule
from .state.writer import StateWriter
from .tasks import Timer, cancel

#: After an event of these types a checkpoint is written at once.
_CHECKPOINT_AFTER = ("ready", "alarm", "alarm_end", "warning", "warning_end")
#: How long a start waits for the checkpoint.
_CHECKPOINT_SECONDS = 15.0
#: Even a bed that is told to stop waits this long, to learn whether the folder belongs to another monitor.
_SHORTEST_WAIT_SECONDS = 1.5
#: How long a start then waits to learn where the stored journal ends.
_JOURNAL_SECONDS = 3.0
#: A bed that had failed has recovered once it has taken samples, or has run for this long.
_RECOVERY_SECONDS = 10.0
_SILENT_STATES = (BedState.WAITING, BedState.STALLED, BedState.DISCONNECTED)


class MonitorLoop:
    """Feeds a source's samples to the monitor, and passes the events to the bed. Each restart makes a new loop."""

    def __init__(self, bed: Bed, source: Source, manager: MonitorManager) -> None:
        self._bed, self._source, self._manager = bed, source, manager
        self._schedule = CheckpointSchedule(bed.options.checkpoint_every)
        self._receiver = self._make_receiver()
        self._began = self._silent_since = time.monotonic()

    async def run(self) -> None:
        """Monitor until the source ends or the bed is stopped. What has arrived by then is processed and stored."""
        bed = self._bed
        bed.running = self
        if bed.writer:
            await self._resume(bed.writer)
        bed.start()
        self._emit([])  # This applies the requests that arrived during start-up.
        if not bed.stop_reason:
            await self._monitor()

    def _make_receiver(self) -> Receiver:
        bed, info_filter = self._bed, StreamInfoFilter(self._manager.accepts)
        return Receiver(info_filter, self._manager.make_sequencer(), bed.options.stall, bed.counters, bed.wake)

    async def _resume(self, writer: StateWriter) -> None:
        """Continue from the state folder, if it can be read in time."""
        bed, reading = self._bed, writer.read_checkpoint()
        try:
            await asyncio.wait([reading], timeout=_SHORTEST_WAIT_SECONDS)
            if not await bed.wait(reading, _CHECKPOINT_SECONDS - _SHORTEST_WAIT_SECONDS):
                raise TimeoutError("it does not answer")
            data = reading.result()
            await bed.wait(writer.journal_writer.start(), _JOURNAL_SECONDS)
            if data.full is not None:
                await self._restore(data, writer)
        except DISK_ERRORS as error:
            if bed.stop_reason:
                return
            message = f"cannot read the state folder: {error}; a new baseline is taken"
            bed.emit([bed.store_error("store-unread", message)])
        bed.start()
        await writer.wait_for_log()
        self._reconcile_alarms()

    async def _restore(self, data: CheckpointData, writer: StateWriter) -> None:
        try:
            writer.folder.damage += await on_thread(self._manager.restore, data)
        except InputError as error:
            await self._bed.wait(writer.set_checkpoint_aside(str(error).partition("; ")[0]), _CHECKPOINT_SECONDS)
        if monitor := self._manager.monitor:
            self._receiver = self._make_receiver()
            self._attach(monitor)  # So that an alarm that is still open shows before any sample arrives.

    def _reconcile_alarms(self) -> None:
        """End the alarms on which the checkpoint and the log disagree, since a crash can leave the checkpoint older."""
        bed, logged, status = self._bed, self._bed.outbox.open_alarms, self._manager.status()
        bed.outbox.has_unchecked_alarms = False
        bed.service_events.time = status.time if status else 0.0
        restored = [*status.alarm, *status.warning] if status else []
        logged.add_earlier(restored)
        reason = "the monitor was restarted"
        bed.end_alarms(reason, keep=restored)
        ended_in_log = any(event.id in logged.ended and event["kind"] != "baseline" for event in restored)
        if ended_in_log and self._manager.monitor:
            self._emit(_stamped_now(self._manager.monitor.end_alarms(reason)))

    async def _monitor(self) -> None:
        reading, scheduler = asyncio.create_task(self._receiver.read(self._source)), FairScheduler.of_this_loop()
        scheduler.beds += 1
        try:
            await self._warm_up()
            self._began = self._silent_since = time.monotonic()
            await self._process_backlog(reading, scheduler)
            self._emit([])  # This applies any request that arrived at the last moment.
            if reading.done():
                reading.result()
                self._emit(await self._manager.finish())
            await scheduler.wait()
            self._update_time()
            self._save(full=True)
        finally:
            scheduler.beds -= 1
            await cancel(reading)

    async def _warm_up(self) -> None:
        """Wait for the kernels, and keep reporting meanwhile. A bed that stops waits only if it has samples queued."""
        bed, receiver, compiling = self._bed, self._receiver, self._manager.warm_up()
        while not compiling.done() and (receiver.backlog or not bed.stop_reason):
            if not (await asyncio.wait([compiling], timeout=TICK_SECONDS))[0]:
                fault = receiver.fault()
                has_samples = fault not in (BedState.WAITING, BedState.DISCONNECTED) and not bed.halted
                self._emit(self._source_events(fault) if has_samples else [])
                bed.tick(fault, receiver.detail(fault))
        if compiling.done():
            compiling.result()

    async def _process_backlog(self, reading: asyncio.Task[None], scheduler: FairScheduler) -> None:
        bed, backlog, timer = self._bed, self._receiver.backlog, Timer(self._bed.wake, 0.0)
        try:
            while True:
                if bed.stop_reason:
                    self._receiver.stop()
                if backlog:
                    await scheduler.wait()
                    await self._process(backlog.take_some())
                    if backlog:  # A flooded bed must not starve the others.
                        await bed.outbox.apply_backpressure()
                elif bed.stop_reason or reading.done():
                    return
                elif not timer.expired:
                    bed.wake.clear()
                    await bed.wake.wait()
                if timer.expired:
                    if time.monotonic() - self._receiver.last_chunk_at > 2 * TICK_SECONDS:
                        await scheduler.wait()  # When a broker fails, all its beds write a checkpoint at once.
                    timer = Timer(bed.wake, TICK_SECONDS)
                    self._tick()
                    if scheduler.has_many_beds:
                        bed.journal.stagger_trends()
        finally:
            timer.cancel()

    async def _process(self, entries: list[BacklogEntry]) -> None:
        if isinstance(entry := joined(entries), StreamInfo):
            monitor, selection, events = self._manager.begin(entry)
            events = _stamped_now(events)
            self._attach(monitor)
            self._bed.journal.begin_stream(monitor, selection)
        else:
            events = await self._manager.feed(entry, while_busy=self._bed.report)
            self._bed.journal.add_item(entry)
            self._bed.halted = None
        self._emit(events)
        for processed in entries:
            self._receiver.done_with(processed)

    def _attach(self, monitor: Monitor) -> None:
        self._bed.journal.attach(monitor)
        for observer in self._bed.observers:
            observer.attach(monitor)

    def _tick(self) -> None:
        bed, receiver = self._bed, self._receiver
        receiver.release()
        self._update_time()
        if bed.outbox.has_unchecked_alarms:
            self._reconcile_alarms()
        if time.monotonic() - self._began > _RECOVERY_SECONDS:
            bed.halted = None
        fault = receiver.fault()
        is_catching_up = fault is BedState.STARTING  # If the start was slow, ``_warm_up`` has reported that.
        self._emit([] if bed.halted or is_catching_up else self._source_events(fault))
        bed.tick(fault, receiver.detail(fault))
        if bed.writer and (monitor := self._manager.monitor):
            in_baseline = monitor.baseline_left is not None
            wants_full = self._schedule.wants_full(
                receiver.last_chunk_at, receiver.chunk_seconds, in_baseline=in_baseline
            )
            full = wants_full and not receiver.backlog
            if full or self._schedule.is_due(receiver.last_chunk_at):
                self._save(full=full)

    def _source_events(self, fault: BedState | None) -> list[Event]:
        """Return the events for a source that has stalled, resumed, or changed its rate."""
        service_events, receiver = self._bed.service_events, self._receiver
        silent_seconds = time.monotonic() - max(receiver.last_chunk_at, self._silent_since)
        if fault is BedState.WAITING and silent_seconds <= self._bed.options.stall:
            return []
        events = []
        link = None if fault is BedState.WRONG_RATE else fault
        if service_events.has_changed("source", link):
            events.append(service_events.make(link.value if link else "resumed", receiver.explain(link)))
        wrong = bool(receiver.rates and receiver.rates.wrong)
        if service_events.has_changed("rate", wrong or None):
            message = receiver.explain(BedState.WRONG_RATE) if wrong else "samples come at the stated rate again"
            events.append(service_events.make(BedState.WRONG_RATE.value if wrong else "right-rate", message))
        if fault in _SILENT_STATES and not receiver.backlog and self._manager.monitor:
            events += _stamped_now(self._manager.monitor.silence(silent_seconds))
        return events

    def _emit(self, events: list[Event]) -> None:
        """Apply users' requests, pass all events to the bed, and write a checkpoint if one of them calls for it."""
        if self._manager.monitor and (requested := self._bed.controls.apply_requests(self._manager.monitor)):
            events = events + _stamped_now(requested)
        if any(map(is_patient_boundary, events)):
            self._silent_since = time.monotonic()  # This allows time to connect the new patient.
            if self._bed.writer:
                self._bed.writer.delete_checkpoint()
                self._manager.patient_changed()
        self._bed.emit(events)
        if events and any(event.type in _CHECKPOINT_AFTER or event.get("state") == "baseline" for event in events):
            self._bed.report()
            self._save()

    def _update_time(self) -> None:
        if monitor := self._manager.monitor:
            self._bed.service_events.time = monitor.time

    def _save(self, *, full: bool = False) -> None:
        if (writer := self._bed.writer) and self._manager.monitor:
            data = self._manager.save(self._receiver.sequencer, full=full or writer.folder.lacks_checkpoint)
            self._schedule.record_write(len(data.full or b""))
            writer.add_checkpoint(data)

    @property
    def state(self) -> BedState:
        return self._receiver.fault() or self._manager.state

    def snapshot(self) -> dict[str, Any]:
        receiver, rates = self._receiver, self._receiver.rates
        health: dict[str, Any] = {"connected": receiver.link.connected, "lag": receiver.lag, "info": self._manager.info}
        if rates:
            health |= {"rate": rates.measured, "wrong_rate": bool(rates.wrong)}
        if status := self._manager.status():
            health["evidence"] = status.evidence
            health["bad_channels"] = sum(problem not in (None, "mains") for problem in status.quality.values())
            health["detectors"] = {name: vars(detector) for name, detector in status.detectors.items()}
        return health


def _stamped_now(events: list[Event]) -> list[Event]:
    """Stamp events with the present time. The stream's own clock may have stood still for hours."""
    return [replace(event, utc=utc_now()) for event in events]
