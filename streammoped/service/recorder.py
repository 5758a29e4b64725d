"""A bed's journal with its scribe. Whatever goes wrong in them is told of, and never reaches the monitor."""

import asyncio
import logging
import zlib
from typing import Any

from ..eeg.channels import ChannelSelection
from ..eeg.units import UNKNOWN_UNIT
from ..errors import cause_of, printable
from ..events import Event
from ..journal.blocks import MAX_VALUES_A_SECOND
from ..journal.journal import Journal
from ..monitor import Monitor
from ..stream import Chunk, Gap
from .counters import BedCounters
from .delivery.scribe import JournalWriter
from .delivery.service_events import ServiceEvents
from .store import StateFolder

#: After this long with no samples, those that do not fill a block are written.
_FLUSH_SECONDS = 2.0
_LONGEST_DELAY_SECONDS = 9.0

log = logging.getLogger(__name__)


class _Guard:
    """A context that keeps the first fault in it, and lets none out."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.failure: str | None = None

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if not isinstance(error, Exception):
            return False
        if not self.failure:
            self.failure = cause_of(error)
            log.warning(printable(f"{self._name}: the journal failed: {self.failure}; detection goes on"))
        return True


class Recorder:
    def __init__(self, store: StateFolder | None, hours: float | None, counters: BedCounters) -> None:
        self.journal = Journal(live=True, recording=bool(hours), stored=bool(store))
        self._name = counters.stream
        self._scribe = JournalWriter(self.journal, store, hours, counters) if store else None
        self._columns: list[int] = []
        self._delay = zlib.crc32(ascii(self._name).encode()) / 2**32 * _LONGEST_DELAY_SECONDS
        #: A fault of our own, and a stream that is too fast to record. Both last until the next stream begins.
        self._guard = _Guard(self._name)
        self._refusal: str | None = None

    def start(self) -> asyncio.Future[None] | None:
        """Returns what is done once samples would be placed after those that are stored."""
        if self._scribe:
            self._scribe.start()
        return self._scribe.opened if self._scribe else None

    def attach(self, monitor: Monitor) -> None:
        self._hand_on()
        with self._guard:
            self.journal.attach(monitor)

    def begin(self, monitor: Monitor, selection: ChannelSelection) -> None:
        self._columns, self._guard.failure, self._refusal = selection.columns, None, None
        if self.journal.recording and len(self._columns) * monitor.rate > MAX_VALUES_A_SECOND:
            self._refusal = f"a stream of over {MAX_VALUES_A_SECOND:,} values a second is not recorded"
        with self._guard:
            self.journal.begin(monitor, selection.info, None if self._refusal else selection.picked)
        if (trends := self.journal.trends) and trends.is_eeg and not trends.microvolts:
            log.info(printable(f"{self._name}: {UNKNOWN_UNIT}"))

    def add(self, item: Chunk | Gap) -> None:
        with self._guard:
            if isinstance(item, Gap):
                self.journal.gap(item)
            else:
                self.journal.add(item.samples[:, self._columns] if self.journal.recording else item.samples)

    def note(self, events: list[Event]) -> None:
        with self._guard:
            self.journal.note(events)

    def stagger(self) -> None:
        """For one of many beds. Those that began together would all measure their trends in the same moment."""
        self.journal.delay = self._delay

    def _hand_on(self) -> None:
        """All that waits."""
        self.journal.flush()
        if self.journal.delay:
            self.journal.delay = 0.0
            self.note([])

    @property
    def trouble(self) -> str | None:
        return self._guard.failure or self._refusal or (self._scribe.trouble if self._scribe else None)

    def tick(self, service_events: ServiceEvents) -> list[Event]:
        """Tell of what has changed."""
        if self.journal.silent_for > _FLUSH_SECONDS:
            self._hand_on()
        events, self.journal.trouble = [], self.trouble
        if service_events.is_news("journal", bool(trouble := self.trouble) or None):
            words = f"cannot keep the signal or the trends: {trouble}" if trouble else "keeping the journal again"
            events.append(service_events.make("journal-failing" if trouble else "journal-recovered", words))
        short = bool(self._scribe and self._scribe.short_of_room)
        if service_events.is_news("room", short or None):
            words = (
                "the disk is nearly full, so the oldest recording goes early" if short else "the disk has room again"
            )
            events.append(service_events.make("disk-low" if short else "disk-ok", words))
        return events

    def snapshot(self) -> dict[str, Any]:
        stored = self._scribe.snapshot() if self._scribe else {}
        return self.journal.snapshot() | stored | {"journal_failing": bool(self.trouble)}

    async def flush(self) -> None:
        """Give the disk a moment."""
        self._hand_on()
        if self._scribe:
            await self._scribe.flush()

    async def close(self) -> None:
        if self._scribe:
            await self._scribe.close()
