"""Reads a live source, and tracks its health."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import aclosing

from ...plugins import Item, Source
from ...states import BedState
from ...stream import Chunk, Gap, Link, Rejected, StreamInfo
from ..counters import BedCounters
from .backlog import Backlog, BacklogEntry, DelayedChunk, LagEstimator, delay_of
from .clocks import RateCheck
from .info_filter import StreamInfoFilter
from .scheduler import FairScheduler
from .sequence import OTHER_DEVICE, Sequencer

_OVERLOAD_SECONDS = 10.0  # A bed whose samples are later than this is overloaded.
_STARTING_SECONDS = 5.0  # A bed whose first samples have waited this long says that it is starting.


class Receiver:
    """Reads a source, passes its items through the info filter and the sequencer, and puts them in ``backlog``."""

    def __init__(
        self,
        info_filter: StreamInfoFilter,
        sequencer: Sequencer,
        stall_seconds: float,
        counters: BedCounters,
        wake: asyncio.Event,
    ) -> None:
        self._info_filter = info_filter
        self.sequencer = sequencer
        self._stall_seconds = stall_seconds
        self._counters = counters
        self._lag_estimator = LagEstimator()
        self._stopped = False
        #: When the monitor took its first chunk, by ``time.monotonic``.
        self._first_taken_at: float | None = None
        #: Whether the backlog holds chunks of another device, which the sequencer delayed on purpose.
        self._has_delayed_chunks = False
        self.rates: RateCheck | None = None
        self.backlog = Backlog(wake=wake)
        self.link = Link(False, "connecting")
        self.last_chunk_at = 0.0  # ``time.monotonic()`` when the last samples came; 0 before the first.
        self.chunk_seconds = 0.0  # The length of the last chunk.
        self._lost_at = 0.0

    async def read(self, source: Source) -> None:
        """Read until the source ends. After ``stop``, take no more items, and wait to be cancelled."""
        try:
            async with aclosing(source.read()) as items:  # type: ignore[type-var]
                async for item in items:
                    if isinstance(item, StreamInfo) and not self.rates:  # Checking it builds a monitor, which is slow.
                        await FairScheduler.of_this_loop().wait()
                    if self._stopped:
                        await asyncio.Future()
                    self._admit(item)
        finally:
            self.stop()

    def stop(self) -> None:
        if not self._stopped:
            self._stopped = True
            self.release()
            self.backlog.wake.set()

    def release(self) -> None:
        """Queue the chunks that the sequencer has held for long enough."""
        if self.rates:
            self._queue(self.sequencer.release(self.rates.nominal, time.monotonic(), final=self._stopped))

    def done_with(self, entry: BacklogEntry) -> None:
        """Count an entry of the backlog that the monitor has taken."""
        if isinstance(entry, Gap):
            self._counters.dropped += entry.missing
        elif isinstance(entry, Chunk):
            self._first_taken_at = self._first_taken_at or time.monotonic()
            self._has_delayed_chunks &= bool(self.backlog)
            self._counters.samples += len(entry.samples)
            self._counters.add_latency(time.monotonic() - (entry.arrived or 0.0) + delay_of(entry))

    @property
    def lag(self) -> float:
        """The delay of the oldest queued chunk, in seconds. If none is queued, that of the last chunk on arrival."""
        if oldest := self.backlog.oldest:
            return self.backlog.waited_seconds + delay_of(oldest)
        return self._lag_estimator.delay if time.monotonic() - self.last_chunk_at <= self._stall_seconds else 0.0

    def fault(self) -> BedState | None:
        """Return the fault that keeps samples from reaching the monitor in time, if there is one."""
        if not self.last_chunk_at:
            return BedState.WAITING
        if self.link.connected and time.monotonic() - self.last_chunk_at > self._stall_seconds and not self.backlog:
            return BedState.STALLED
        if not self.link.connected or self.last_chunk_at < self._lost_at:  # Only new samples prove a reconnection.
            return BedState.DISCONNECTED
        if self.rates and self.rates.by_stamps.wrong:
            return BedState.WRONG_RATE
        waited = 0.0 if self._has_delayed_chunks else self.backlog.waited_seconds
        if self.backlog.overloaded or self._lag_estimator.seconds > _OVERLOAD_SECONDS:
            return BedState.OVERLOADED
        if self._first_taken_at is None:  # The kernels are still being compiled or loaded.
            return BedState.STARTING if waited > _STARTING_SECONDS else BedState.WAITING
        if waited > _OVERLOAD_SECONDS:  # A bed has some time to work through what was queued during its start.
            is_new = time.monotonic() - self._first_taken_at < _OVERLOAD_SECONDS
            return BedState.STARTING if is_new else BedState.OVERLOADED
        return None

    def detail(self, fault: BedState | None) -> str:
        """Return the text that the screen shows beside the fault."""
        if fault is BedState.DISCONNECTED and self.link.connected:
            return "it is connected again, and has sent no samples since"
        return self.explain(fault) if fault is BedState.WRONG_RATE else self.link.detail

    def explain(self, fault: BedState | None) -> str:
        match fault:
            case BedState.WAITING:
                return f"no samples have come yet ({self.link.detail or 'connected'})"
            case BedState.STARTING:
                return "not monitoring yet: samples are queued while the monitor compiles or loads its code"
            case BedState.DISCONNECTED:
                return f"the source is lost: {self.detail(fault)}"
            case BedState.STALLED:
                return f"the source has sent no new samples for {self._stall_seconds:g} s"
            case BedState.OVERLOADED:
                return "samples are late: the monitor is overloaded, or the source is slower than its rate"
            case BedState.WRONG_RATE if self.rates:
                rates = f"the stream states a rate of {self.rates.nominal:g} Hz, and gives {self.rates.measured:.4g}"
                unless = "" if self.rates.by_stamps.wrong else "unless it is a replay at another speed, "
                return f"{rates}; {unless}every frequency is misread"
        return "samples are flowing again"

    def _admit(self, item: Item) -> None:
        match item:
            case Chunk():
                self.link = self.link if self.link.connected else Link(True)
                self._sequence(self._info_filter.admit(item) if len(item.samples) else [])
            case Link():
                if item != self.link:
                    self._counters.warn(f"link {item.connected}", item.detail)
                self.link = item
                self._lost_at = self._lost_at if item.connected else time.monotonic()
            case StreamInfo():
                self._sequence(self._info_filter.offer(item))
            case Gap() | Rejected():
                self._queue([item])
            case _:
                self._queue([Rejected("shape", "it is nothing that a source may give")])

    def _sequence(self, items: Iterable[StreamInfo | Chunk | Rejected]) -> None:
        for item in items:
            if isinstance(item, StreamInfo):
                if self.rates:  # Held chunks of the previous stream have no place in this one.
                    self.sequencer = Sequencer()
                    self.backlog.put(Gap(0, "the stream changed"))
                self.rates = RateCheck(item)
                self.backlog.put(item)
            elif isinstance(item, Chunk) and self.rates:
                self._queue(self.sequencer.place(item, self.rates.nominal, time.monotonic()))
            else:
                self._queue([item])

    def _queue(self, items: Iterable[Chunk | Gap | Rejected]) -> None:
        """Count each item, and queue the chunks and gaps. A gap before the stream's description is ignored."""
        for item in items:
            if isinstance(item, Rejected):
                self._counters.skipped[item.kind] += 1
                self._counters.warn(item.kind, f"skipped a message ({item.kind}): {item.detail}")
            elif self.rates and isinstance(item, Gap):
                self._lag_estimator = LagEstimator()  # The wait for the next chunk is not lag.
                self._has_delayed_chunks |= item.reason == OTHER_DEVICE
                self.rates.gap(item.missing)
                self.backlog.put(item)
            elif self.rates and isinstance(item, Chunk):
                self.last_chunk_at, self._counters.last_sample = time.monotonic(), time.time()
                self.chunk_seconds = len(item.samples) / self.rates.nominal
                self._lag_estimator.add(self.chunk_seconds, item.arrived or self.last_chunk_at, self._stall_seconds)
                self.rates.chunk(item, item.arrived or self.last_chunk_at)
                if (delay := self._lag_estimator.delay) and not self.rates.is_replay:
                    item = DelayedChunk(item.samples, item.run, item.first_sample, item.arrived, item.stamp, delay)
                self.backlog.put(item)
