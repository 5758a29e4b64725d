"""One spell of monitoring in a bed. It runs on the event loop; only slow work goes to a thread."""

import asyncio
import logging
import time
from dataclasses import replace
from typing import Any

from ..errors import InputError, printable
from ..events import Event, utc_now
from ..journal.timeline import is_patient_boundary
from ..monitor import Monitor
from ..plugins import Source
from ..states import BedState
from ..stream import StreamInfo
from ..threads import on_thread
from .bed import TICK_SECONDS, Bed
from .delivery.archive import StateWriter
from .delivery.saves import CheckpointSchedule
from .monitor_manager import MonitorManager
from .reception.backlog import BacklogEntry, joined
from .reception.info_filter import StreamInfoFilter
from .reception.receiver import Receiver
from .reception.scheduler import FairScheduler
from .store import CheckpointData
from .tasks import Timer, cancel

#: After these a checkpoint is written at once.
_MILESTONES = ("ready", "alarm", "alarm_end", "warning", "warning_end")
#: How long the start waits for the checkpoint, and then to learn where the journal ends.
_CHECKPOINT_SECONDS, _JOURNAL_SECONDS = 15.0, 3.0
#: A bed that has failed counts as mended when it has taken samples, or has run for this long.
_PROBATION_SECONDS = 10.0
_SILENT = (BedState.WAITING, BedState.STALLED, BedState.DISCONNECTED)

log = logging.getLogger(__name__)


class MonitorLoop:
    """Hands entries from a receiver to the keeper, and their events to the bed."""

    def __init__(self, bed: Bed, source: Source, manager: MonitorManager) -> None:
        self._bed, self._source, self._manager = bed, source, manager
        self._saves = CheckpointSchedule(bed.options.checkpoint_every)
        self._receiver = self._make_receiver()
        self._began = self._silent_since = time.monotonic()

    async def run(self) -> None:
        """Until the source ends or the bed is stopped. What has arrived by then is finished and stored."""
        bed = self._bed
        bed.running = self
        if bed.outbox.archive:
            await self._resume(bed.outbox.archive)
        bed.start()
        if not bed.stopped:
            await self._monitor()

    def _make_receiver(self) -> Receiver:
        parts = StreamInfoFilter(self._manager.welcomes), self._manager.sequencer()
        return Receiver(*parts, self._bed.options.stall, self._bed.counters, self._bed.wake)

    async def _resume(self, archive: StateWriter) -> None:
        """Go on from the state folder, if it answers in time."""
        bed, reading = self._bed, archive.read_checkpoint()
        try:
            if not await bed.wait(reading, _CHECKPOINT_SECONDS):
                raise TimeoutError("it does not answer")
            saved = reading.result()
            await bed.wait(bed.recorder.start(), _JOURNAL_SECONDS)
            if saved.whole is not None:
                await self._restore(saved, archive)
        except archive.PASSING_ERRORS as error:
            if bed.stopped:
                return
            bed.counters.store_errors += 1
            message = f"cannot read the state folder: {error}; a new baseline is taken"
            log.warning(printable(f"{bed.name}: {message}"))
            bed.emit([bed.service_events.make("store-unread", message)])
        bed.start()
        await bed.outbox.recalling()
        self._reconcile()

    async def _restore(self, saved: CheckpointData, archive: StateWriter) -> None:
        try:
            archive.store.troubles += await on_thread(self._manager.restore, saved)
        except InputError as error:
            await self._bed.wait(archive.set_checkpoint_aside(str(error).partition("; ")[0]), _CHECKPOINT_SECONDS)
        if monitor := self._manager.monitor:
            self._receiver = self._make_receiver()
            self._attach(monitor)  # An alarm that is still open shows before any sample comes.

    def _reconcile(self) -> None:
        """A crash can leave the checkpoint behind the log. Then the log says which alarms are open."""
        bed, open_alarms, status = self._bed, self._bed.outbox.open_alarms, self._manager.status()
        bed.outbox.recalled = False
        bed.service_events.time = status.time if status else 0.0
        ours = [*status.alarm, *status.warning] if status else []
        open_alarms.recall(ours)
        reason = "the monitor was restarted"
        bed.end_alarms(reason, keep=ours)
        stale = any(event.id in open_alarms.ended and event["kind"] != "baseline" for event in ours)
        if stale and self._manager.monitor:
            self._emit(_at_present(self._manager.monitor.end_alarms(reason)))

    async def _monitor(self) -> None:
        reading, scheduler = asyncio.create_task(self._receiver.read(self._source)), FairScheduler.of_this_loop()
        scheduler.beds += 1
        try:
            if await self._bed.wait(warming := self._manager.warm_up()) or self._receiver.backlog:
                await warming
            self._began = self._silent_since = time.monotonic()
            await self._work(reading, scheduler)
            self._emit([])  # What was asked for at the last moment.
            if reading.done():
                reading.result()
                self._emit(await self._manager.finish())
            await scheduler.wait()
            self._note_time()
            self._save(whole=True)
        finally:
            scheduler.beds -= 1
            await cancel(reading)

    async def _work(self, reading: asyncio.Task[None], scheduler: FairScheduler) -> None:
        bed, backlog, timer = self._bed, self._receiver.backlog, Timer(self._bed.wake)
        timer.set(0.0)
        try:
            while True:
                if bed.stopped:
                    self._receiver.stop()
                if backlog:
                    await scheduler.wait()
                    await self._take(backlog.take_some())
                    if backlog:  # A flooded bed takes only its turn.
                        await bed.outbox.keep_up()
                elif bed.stopped or reading.done():
                    return
                elif not timer.rang:
                    bed.wake.clear()
                    await bed.wake.wait()
                if timer.rang:
                    if time.monotonic() - self._receiver.heard > 2 * TICK_SECONDS:
                        await scheduler.wait()  # When a broker goes, all its beds write a checkpoint.
                    timer.set(TICK_SECONDS)
                    self._tick()
                    if scheduler.is_crowded:
                        bed.recorder.stagger()
        finally:
            timer.cancel()

    async def _take(self, entries: list[BacklogEntry]) -> None:
        if isinstance(entry := joined(entries), StreamInfo):
            monitor, events = self._manager.begin(entry)
            events = _at_present(events)
            self._attach(monitor)
            assert self._manager.selection
            self._bed.recorder.begin(monitor, self._manager.selection)
        else:
            events = await self._manager.feed(entry)
            self._bed.recorder.add(entry)
            self._bed.halted = None
        self._emit(events)
        for taken in entries:
            self._receiver.done_with(taken)

    def _attach(self, monitor: Monitor) -> None:
        self._bed.recorder.attach(monitor)
        for observer in self._bed.observers:
            observer.attach(monitor)

    def _tick(self) -> None:
        bed, receiver = self._bed, self._receiver
        receiver.release()
        self._note_time()
        if bed.outbox.recalled:
            self._reconcile()
        if time.monotonic() - self._began > _PROBATION_SECONDS:
            bed.halted = None
        fault = receiver.fault()
        self._emit([] if bed.halted else self._news(fault))
        bed.tick(fault, receiver.detail(fault))
        if bed.outbox.archive and (monitor := self._manager.monitor):
            in_baseline = monitor.baseline_left is not None
            wanted = self._saves.wants_whole(receiver.heard, receiver.chunk_seconds, in_baseline=in_baseline)
            whole = wanted and not receiver.backlog
            if whole or self._saves.due(receiver.heard):
                self._save(whole=whole)

    def _news(self, fault: BedState | None) -> list[Event]:
        service_events, receiver = self._bed.service_events, self._receiver
        silent = time.monotonic() - max(receiver.heard, self._silent_since)
        if fault is BedState.WAITING and silent <= self._bed.options.stall:
            return []
        events = []
        link = None if fault is BedState.WRONG_RATE else fault
        if service_events.is_news("source", link):
            events.append(service_events.make(link.value if link else "resumed", receiver.explain(link)))
        wrong = bool(receiver.rates and receiver.rates.wrong)
        if service_events.is_news("rate", wrong or None):
            words = receiver.explain(BedState.WRONG_RATE) if wrong else "samples come at the stated rate again"
            events.append(service_events.make(BedState.WRONG_RATE.value if wrong else "right-rate", words))
        if fault in _SILENT and not receiver.backlog and self._manager.monitor:
            events += _at_present(self._manager.monitor.silence(silent))
        return events

    def _emit(self, events: list[Event]) -> None:
        if self._manager.monitor and (asked := self._bed.controls.carry_out(self._manager.monitor)):
            events = events + _at_present(asked)
        if not events:
            return self._bed.emit(events)
        if any(map(is_patient_boundary, events)):
            self._begin_patient()
        self._bed.emit(events)
        if any(event.type in _MILESTONES or event.get("state") == "baseline" for event in events):
            self._bed.report()
            self._save()

    def _begin_patient(self) -> None:
        self._silent_since = time.monotonic()  # There is time to connect them.
        if archive := self._bed.outbox.archive:
            archive.drop_checkpoint()
            self._manager.forget_checkpoint()

    def _note_time(self) -> None:
        if monitor := self._manager.monitor:
            self._bed.service_events.time = monitor.time

    def _save(self, *, whole: bool = False) -> None:
        if (archive := self._bed.outbox.archive) and self._manager.monitor:
            saved = self._manager.save(self._receiver.sequencer, whole=whole or archive.store.lacks_checkpoint)
            self._saves.note(len(saved.whole or b""))
            archive.add_checkpoint(saved)

    @property
    def state(self) -> BedState:
        return self._receiver.fault() or self._manager.state

    def snapshot(self, state: BedState) -> dict[str, Any]:
        receiver, rate = self._receiver, self._receiver.rates
        return self._bed.counters.snapshot(state, self._manager.status()) | {
            "connected": receiver.link.connected,
            "lag": receiver.lag,
            "rate": rate and rate.measured,
            "wrong_rate": bool(rate and rate.wrong),
            "info": self._manager.info,
        }


def _at_present(events: list[Event]) -> list[Event]:
    """For what happens by the clock: the stream's own time may have stood still for hours."""
    return [replace(event, utc=utc_now()) for event in events]
