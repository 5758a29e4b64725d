"""Reading a source, and knowing how it is doing."""

import asyncio
import time
from contextlib import aclosing
from dataclasses import replace
from datetime import UTC, datetime

from ...plugins import Item, Source
from ...states import BedState
from ...stream import Chunk, Gap, Link, Rejected, StreamInfo
from ..tally import Tally
from .backlog import Arrears, Backlog, Entry
from .sequence import Sequencer

#: A bed whose samples are later than this is overloaded, and says so.
OVERLOAD_SECONDS = 10.0


class Receiver:
    """Puts what a source gives into ``backlog``, in order. ``stall`` seconds with no samples are a stall."""

    def __init__(self, source: Source, stall: float, tally: Tally) -> None:
        self._source = source
        self._stall = stall
        self._tally = tally
        self._arrears = Arrears()
        self._info: StreamInfo | None = None
        self._caught_up = False
        self.sequencer = Sequencer()
        self.backlog = Backlog()
        self.link = Link(False, "connecting")
        #: ``time.monotonic()`` when the last samples came; 0 before the first.
        self.heard = 0.0
        self.stopped = False

    async def read(self) -> None:
        """Until the source ends. After ``stop`` it takes no more, and waits to be cancelled."""
        try:
            async with aclosing(self._source.read()) as items:  # type: ignore[type-var]
                async for item in items:
                    if self.stopped:
                        await asyncio.Future()
                    self._admit(item)
        finally:
            self.backlog.wake.set()

    def stop(self) -> None:
        self.stopped = True
        self.backlog.wake.set()

    def done_with(self, entry: Entry) -> None:
        """Count an entry of the backlog that the monitor has taken."""
        if isinstance(entry, Gap):
            self._tally.dropped += entry.missing
        elif isinstance(entry, Chunk):
            self._caught_up = self._caught_up or not self.backlog
            self._tally.samples += len(entry.samples)
            self._tally.time(time.monotonic() - (entry.arrived or 0.0))

    def fault(self) -> BedState | None:
        """What keeps samples from reaching the monitor in time, if anything does."""
        if not self.heard:
            return BedState.WAITING
        if not self.link.connected:
            return BedState.DISCONNECTED
        if time.monotonic() - self.heard > self._stall:
            return BedState.STALLED
        # What queued up while the monitor was starting is no overload.
        late = max(self._arrears.seconds, self.backlog.lag if self._caught_up else 0.0)
        if self.backlog.overloaded or late > OVERLOAD_SECONDS:
            return BedState.OVERLOADED
        return None

    def explain(self, fault: BedState | None) -> str:
        match fault:
            case BedState.DISCONNECTED:
                return f"the source is lost: {self.link.detail}"
            case BedState.STALLED:
                return f"the source has sent no new samples for {self._stall:g} s"
            case BedState.OVERLOADED:
                return "samples are late: the monitor is overloaded, or the source is slower than its rate"
        return "samples are flowing again"

    def _admit(self, item: Item) -> None:
        match item:
            case Link():
                if item != self.link:
                    self._tally.warn(f"link {item.connected}", item.detail)
                self.link = item
            case Rejected():
                self._tally.skipped[item.kind] += 1
                self._tally.warn(item.kind, f"skipped a message ({item.kind}): {item.detail}")
            case StreamInfo():
                if not self._info or (item.channels, item.rate) != (self._info.channels, self._info.rate):
                    self.backlog.put(item if item.start else replace(item, start=datetime.now(UTC)))
                self._info = item
            case Gap():
                self._arrears.seconds = 0.0
                self.backlog.put(item)
            case Chunk() if self._info and item.samples.shape[1:] == (len(self._info.channels),):
                if len(item.samples):
                    self._place(item, self._info.rate)
            case _:
                self._admit(Rejected("shape", "its samples do not fit the stream's description"))

    def _place(self, chunk: Chunk, rate: float) -> None:
        for placed in self.sequencer.place(chunk, rate):
            if not isinstance(placed, Chunk):
                self._admit(placed)
                continue
            self.heard = time.monotonic()
            self._tally.last_sample = time.time()
            self._arrears.add(len(placed.samples) / rate, self.heard, self._stall)
            if not self.link.connected:
                self.link = Link(True)
            self.backlog.put(placed)
