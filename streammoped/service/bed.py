"""One stream from its source to its sinks. It runs on the event loop; only slow work goes to a thread."""

import asyncio
import logging
import random
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, aclosing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..channels import ChannelOptions
from ..errors import InputError
from ..events import Event
from ..monitoring.calibration import Calibration
from ..monitoring.monitor import warm_up
from ..monitoring.status import Status
from ..plugins import Item, Sink, open_sink, open_source
from ..settings import Settings
from ..stream import Chunk, Gap, Link, Rejected, StreamInfo
from ..text import printable
from ..ui.view import BedView
from .backlog import Arrears, Backlog, Entry
from .options import ServiceOptions
from .outbox import Outbox
from .sequence import Sequencer
from .session import Session
from .store import CHECKPOINT, Store
from .tally import Tally
from .tasks import cancel, woken

#: A bed whose samples are later than this is overloaded, and says so.
OVERLOAD_SECONDS = 10.0
_TICK_SECONDS = 0.5
#: Calibrations of all beds take turns here, which leaves the event loop its core.
_SLOW_WORK = ThreadPoolExecutor(1, "streammoped-calibration")

log = logging.getLogger(__name__)


class Bed:
    def __init__(
        self,
        url: str,
        options: ServiceOptions,
        settings: Settings,
        channels: ChannelOptions,
        calibration: Calibration | None,
        own_sinks: Mapping[str, Sink],
    ) -> None:
        self._source, self._options = open_source(url), options
        self.name = options.name or self._source.name
        # Events go back to the broker that the samples came from.
        urls = dict.fromkeys([*([url] if url.startswith(("mqtt://", "mqtts://")) else []), *options.sink])
        self._sinks = {**own_sinks, **{one: open_sink(one, self.name) for one in urls}}
        self._session = Session(self.name, settings, channels, calibration)
        self._sequencer, self._backlog, self.tally = Sequencer(), Backlog(), Tally(self.name)
        self._arrears = Arrears()
        self._info: StreamInfo | None = None
        self._status: Status | None = None
        self._outbox = Outbox({}, None, 1, self.tally)
        self._link, self._fault = Link(False, "connecting"), ""
        self._heard = self._ticked = self._saved = self._save_due = 0.0
        self._busy = self._ending = self._wants_baseline = self._caught_up = False
        self.view = BedView(self.name)

    def rebaseline(self) -> None:
        self._wants_baseline = True

    def stop(self) -> None:
        """Let ``run`` finish what has arrived, store it, and return."""
        self._ending = True
        self._backlog.wake.set()

    async def run(self) -> None:
        async with AsyncExitStack() as stack:
            store = None
            if self._options.state:
                store = await asyncio.to_thread(Store, Path(self._options.state), self._options.retain_events)
                stack.callback(store.close)
                await asyncio.to_thread(self._restore, store)
            self._outbox = await asyncio.to_thread(Outbox, self._sinks, store, self._options.retain_events, self.tally)
            self._report()
            self._outbox.start()
            stack.push_async_callback(self._outbox.close)
            stack.push_async_callback(cancel, intake := asyncio.create_task(self._read()))
            await self._work(intake, store.troubles if store else [])
            if intake.done():
                intake.result()
                self._emit(await asyncio.to_thread(self._session.monitor.finish) if self._session.monitor else [])
            self._save()

    def _restore(self, store: Store) -> None:
        try:
            if (data := store.read_checkpoint()) is not None:
                self._sequencer = self._session.restore(data)
        except InputError as error:
            store.troubles.append(
                f"{str(error).partition('; ')[0]}; {store.set_aside(CHECKPOINT)}, and a new baseline is taken"
            )

    async def _read(self) -> None:
        try:
            async with aclosing(self._source.read()) as items:  # type: ignore[type-var]
                async for item in items:
                    if self._ending:
                        await asyncio.Future()
                    self._admit(item)
        finally:
            self._backlog.wake.set()

    def _admit(self, item: Item) -> None:
        match item:
            case Link():
                if item != self._link:
                    self.tally.warn(f"link {item.connected}", item.detail)
                self._link = item
            case Rejected():
                self.tally.skipped[item.kind] += 1
                self.tally.warn(item.kind, f"skipped a message ({item.kind}): {item.detail}")
            case StreamInfo():
                if not self._info or (item.channels, item.rate) != (self._info.channels, self._info.rate):
                    self._backlog.put(item if item.start else replace(item, start=datetime.now(UTC)))
                self._info = item
            case Gap():
                self._arrears.seconds = 0.0
                self._backlog.put(item)
            case Chunk() if self._info and item.samples.shape[1:] == (len(self._info.channels),):
                for placed in self._sequencer.place(item, self._info.rate) if len(item.samples) else ():
                    if isinstance(placed, Chunk):
                        self._heard, self.tally.last_sample = time.monotonic(), time.time()
                        self._arrears.add(len(placed.samples) / self._info.rate, self._heard, self._options.stall)
                        self._link = self._link if self._link.connected else Link(True)
                        self._backlog.put(placed)
                    else:
                        self._admit(placed)
            case _:
                self._admit(Rejected("shape", "its samples do not fit the stream's description"))

    async def _work(self, intake: asyncio.Task[None], troubles: list[str]) -> None:
        for trouble in troubles:
            log.warning(printable(f"{self.name}: {trouble}"))
        await asyncio.get_running_loop().run_in_executor(
            _SLOW_WORK, warm_up, self._session.settings.with_preset().detectors
        )
        while self._backlog or not (self._ending or intake.done()):
            if self._backlog:
                await self._take(self._backlog.take())
                while troubles and self._session.monitor:
                    self._notify("damaged", troubles.pop())
                await asyncio.sleep(0)  # One entry at a time, so that a flooded bed takes only its turn.
            else:
                await woken(self._backlog.wake, _TICK_SECONDS)
            if time.monotonic() - self._ticked >= _TICK_SECONDS:
                self._tick()

    async def _take(self, entry: Entry) -> None:
        session = self._session
        if isinstance(entry, StreamInfo):
            self._emit(session.begin(entry))
            if session.monitor and session.selection:
                self.view.attach(session.monitor)
                left_out = session.selection.describe_left_out() or "none"
                log.info(printable(f"{self.name}: {entry.rate:g} Hz; channels left out: {left_out}"))
        else:
            if session.is_quick(entry):
                events = session.feed(entry)
            else:
                self._busy = True
                events = await asyncio.get_running_loop().run_in_executor(_SLOW_WORK, session.feed, entry)
                self._busy = False
            self._emit(events)
            if isinstance(entry, Gap):
                self.tally.dropped += entry.missing
            else:
                self._caught_up = self._caught_up or not self._backlog
                self.tally.samples += len(entry.samples)
                self.tally.time(time.monotonic() - (entry.arrived or 0.0))

    def _tick(self) -> None:
        self._ticked = time.monotonic()
        if (fault := self._find_fault()) != self._fault and self._heard:
            self._fault, words = fault, {
                "disconnected": f"the source is lost: {self._link.detail}",
                "stalled": f"the source has sent no new samples for {self._options.stall:g} s",
                "overloaded": "samples are late: the monitor is overloaded, or the source is slower than its rate",
            }  # fmt: skip
            self._notify(fault or "resumed", words.get(fault, "samples are flowing again"))
        if self._wants_baseline and self._session.monitor:
            self._wants_baseline = False
            self._emit(self._session.monitor.rebaseline())
        self.view.link(fault, self._link.detail)
        self._emit([])
        self._report()
        if self._ticked >= self._save_due and self._heard > self._saved:
            self._save()

    def _find_fault(self) -> str:
        if not self._heard:
            return "waiting"
        if not self._link.connected:
            return "disconnected"
        if time.monotonic() - self._heard > self._options.stall:
            return "stalled"
        late = max(self._arrears.seconds, self._backlog.lag if self._caught_up else 0.0)
        return "overloaded" if self._backlog.overloaded or late > OVERLOAD_SECONDS else ""

    def _notify(self, state: str, message: str) -> None:
        if self._session.monitor:
            self._emit([self._session.monitor.event("status", message, state=state)])

    def _emit(self, events: list[Event]) -> None:
        events = events + self.view.update(events)
        for event in events:
            self.tally.events[event.type] += 1
            self._outbox.add(event)
        if any(event.type in ("ready", "alarm", "alarm_end") for event in events):
            self._save()

    def _save(self) -> None:
        self._saved = time.monotonic()
        # At uneven intervals, so that a ward's beds do not all write at once.
        self._save_due = self._saved + self._options.checkpoint_every * random.uniform(0.5, 1)
        if self._options.state and (data := self._session.checkpoint()):
            self._outbox.add_checkpoint(data)

    def _report(self) -> None:
        self._status = self.view.status
        alarm = bool(self._status and self._status.alarm)
        self._outbox.report({"stream": self.name, "state": self._state(), "alarm": alarm})

    def _state(self) -> str:
        return self._find_fault() or (self._status.state if self._status else "waiting")

    def snapshot(self) -> dict[str, Any]:
        monitor = self._session.monitor
        if status := (monitor.status() if monitor and not self._busy else self._status):
            self._status = status
        sinks = {
            f"{i} {one.label}": (len(one.queue), one.errors, one.dropped) for i, one in enumerate(self._outbox.couriers)
        }
        health = self.tally.snapshot(self._state()) | {
            "connected": self._link.connected,
            "lag": self._backlog.lag,
            "sinks": sinks,
        }
        if status:
            health["alarms"], health["evidence"] = [alarm["kind"] for alarm in status.alarm], status.evidence
            health["bad_channels"] = sum(problem not in (None, "mains") for problem in status.quality.values())
            health["detectors"] = {name: vars(one) for name, one in status.detectors.items()}
        return health
