"""Reading a source, and knowing how it is doing."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import aclosing

from ...plugins import Item, Source
from ...states import BedState
from ...stream import Chunk, Gap, Link, Rejected, StreamInfo
from ..counters import BedCounters
from .backlog import Backlog, BacklogEntry, Delayed, LagEstimator, delay_of
from .clocks import Rates
from .info_filter import StreamInfoFilter
from .scheduler import FairScheduler
from .sequence import OTHER_DEVICE, Sequencer

#: A bed whose samples are later than this is overloaded, and says so.
OVERLOAD_SECONDS = 10.0


class Receiver:
    """Puts what a source gives into ``backlog``, in order. ``stall`` seconds with no samples are a stall."""

    def __init__(
        self,
        descriptions: StreamInfoFilter,
        sequencer: Sequencer,
        stall: float,
        counters: BedCounters,
        wake: asyncio.Event,
    ) -> None:
        self._descriptions = descriptions
        self.sequencer = sequencer
        self._stall = stall
        self._counters = counters
        self._arrears = LagEstimator()
        self._caught_up = self._stopped = False
        self.rates: Rates | None = None
        self.backlog = Backlog(wake=wake)
        self.link = Link(False, "connecting")
        #: ``time.monotonic()`` when the last samples came; 0 before the first.
        self.heard = 0.0
        #: The length of the last chunk.
        self.chunk_seconds = 0.0
        self._lost_at = 0.0

    async def read(self, source: Source) -> None:
        """Until the source ends. After ``stop`` it takes no more, and waits to be cancelled."""
        try:
            async with aclosing(source.read()) as items:  # type: ignore[type-var]
                async for item in items:
                    if isinstance(item, StreamInfo) and not self.rates:  # It is tried on a new monitor.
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
        """Pass on the chunks that waited for others in vain."""
        if self.rates:
            self._queue(self.sequencer.release(self.rates.nominal, time.monotonic(), final=self._stopped))

    def done_with(self, entry: BacklogEntry) -> None:
        """Count an entry of the backlog that the monitor has taken."""
        if isinstance(entry, Gap):
            self._counters.dropped += entry.missing
        elif isinstance(entry, Chunk):
            self._caught_up = self._caught_up or not self.backlog
            self._counters.samples += len(entry.samples)
            self._counters.add_latency(time.monotonic() - (entry.arrived or 0.0) + delay_of(entry))

    @property
    def lag(self) -> float:
        """How late the oldest unprocessed chunk is. With none, how late the last one came."""
        if oldest := self.backlog.oldest:
            return self.backlog.waited + delay_of(oldest)
        return self._arrears.delay if time.monotonic() - self.heard <= self._stall else 0.0

    def fault(self) -> BedState | None:
        """What keeps samples from reaching the monitor in time, if anything does."""
        if not self.heard:
            return BedState.WAITING
        if self.link.connected and time.monotonic() - self.heard > self._stall and not self.backlog:
            return BedState.STALLED
        if not self.link.connected or self.heard < self._lost_at:  # Only samples show that it is back.
            return BedState.DISCONNECTED
        if self.rates and self.rates.certain:
            return BedState.WRONG_RATE
        # What queued up while the monitor was starting is no overload.
        late = max(self._arrears.seconds, self.backlog.waited if self._caught_up else 0.0)
        if self.backlog.overloaded or late > OVERLOAD_SECONDS:
            return BedState.OVERLOADED
        return None

    def detail(self, fault: BedState | None) -> str:
        """A few words beside the fault, for the screen."""
        return self.explain(fault) if fault is BedState.WRONG_RATE else self.link.detail

    def explain(self, fault: BedState | None) -> str:
        match fault:
            case BedState.WAITING:
                return f"no samples have come yet ({self.link.detail or 'connected'})"
            case BedState.DISCONNECTED:
                return f"the source is lost: {self.link.detail}"
            case BedState.STALLED:
                return f"the source has sent no new samples for {self._stall:g} s"
            case BedState.OVERLOADED:
                return "samples are late: the monitor is overloaded, or the source is slower than its rate"
            case BedState.WRONG_RATE if self.rates:
                rates = f"the stream states a rate of {self.rates.nominal:g} Hz, and gives {self.rates.measured:.4g}"
                unless = "" if self.rates.certain else "unless it is a replay at another speed, "
                return f"{rates}; {unless}every frequency is misread"
        return "samples are flowing again"

    def _admit(self, item: Item) -> None:
        match item:
            case Chunk():
                self.link = self.link if self.link.connected else Link(True)
                self._order(self._descriptions.admit(item) if len(item.samples) else [])
            case Link():
                if item != self.link:
                    self._counters.warn(f"link {item.connected}", item.detail)
                self.link = item
                self._lost_at = self._lost_at if item.connected else time.monotonic()
            case StreamInfo():
                self._order(self._descriptions.offer(item))
            case Gap() if not self._descriptions.accepted:
                pass
            case Gap() | Rejected():
                self._queue([item])
            case _:
                self._queue([Rejected("shape", "it is nothing that a source may give")])

    def _order(self, items: Iterable[StreamInfo | Chunk | Rejected]) -> None:
        for item in items:
            if isinstance(item, StreamInfo):
                self._begin(item)
            elif isinstance(item, Chunk) and self.rates:
                self._queue(self.sequencer.place(item, self.rates.nominal, time.monotonic()))
            elif isinstance(item, Rejected):
                self._queue([item])

    def _begin(self, info: StreamInfo) -> None:
        """What waits of the stream before it has no place in this one."""
        if self.rates:
            self.sequencer = Sequencer()
            self.backlog.put(Gap(0, "the stream changed"))
        self.rates = Rates(info)
        self.backlog.put(info)

    def _queue(self, items: Iterable[Chunk | Gap | Rejected]) -> None:
        for item in items:
            if isinstance(item, Rejected):
                self._counters.skipped[item.kind] += 1
                self._counters.warn(item.kind, f"skipped a message ({item.kind}): {item.detail}")
            elif self.rates:
                self._measure(item, self.rates)
                if isinstance(item, Chunk) and self._arrears.delay and not self.rates.is_replay:
                    item = Delayed(
                        item.samples, item.run, item.first_sample, item.arrived, item.stamp, self._arrears.delay
                    )
                self.backlog.put(item)

    def _measure(self, item: Chunk | Gap, rate: Rates) -> None:
        if isinstance(item, Gap):
            self._arrears.gap()
            self._caught_up &= item.reason != OTHER_DEVICE  # Its chunks have waited on purpose.
            return rate.gap(item.missing)
        self.heard = time.monotonic()
        self._counters.last_sample = time.time()
        self.chunk_seconds = len(item.samples) / rate.nominal
        self._arrears.add(self.chunk_seconds, item.arrived or self.heard, self._stall)
        rate.chunk(item, item.arrived or self.heard)
