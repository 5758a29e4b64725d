"""The journal of a live bed."""

import logging
import zlib
from collections import deque
from collections.abc import Callable
from typing import Any

from ..eeg.channels import ChannelSelection
from ..eeg.units import UNKNOWN_UNIT
from ..errors import cause_of, printable
from ..events import Event
from ..monitor import Monitor
from ..stream import Chunk, Gap
from .blocks import MAX_VALUES_A_SECOND
from .journal import Journal, JournalEntry
from .rows import Rows, TrendEntry, values_by_side
from .timeline import MAX_TIMELINE_EVENTS, PlacedEvent, Timeline, is_patient_boundary

#: After this long with no samples, those that do not fill a block are written.
_FLUSH_SECONDS = 2.0
#: After this long with no samples, the last trends are too old for the metrics.
_STALE_SECONDS = 30.0
_LONGEST_STAGGER_SECONDS = 9.0

log = logging.getLogger(__name__)


def _never_raises(method: Callable[..., None]) -> Callable[..., None]:
    """Make a method of ``LiveJournal`` keep and log its first exception, so that detection continues."""

    def guarded(self: "LiveJournal", *arguments: Any) -> None:
        try:
            method(self, *arguments)
        except Exception as error:
            if not self._error:
                self._error = cause_of(error)
                log.warning(printable(f"{self._name}: the journal failed: {self._error}; detection goes on"))

    return guarded


class LiveJournal(Journal):
    """A journal that continues after a restart, and whose own errors never stop detection.

    If it is ``stored`` in a state folder, call ``resume`` once the stored part has been read.
    """

    def __init__(self, name: str, *, recording: bool, stored: bool) -> None:
        super().__init__(live=True, recording=recording)
        self._name = name
        self._columns: list[int] = []
        #: An exception in the journal's own code, or a refusal to record. Each lasts until the next stream begins.
        self._error: str | None = None
        self._refusal: str | None = None
        #: For this many seconds of the stream, a complete epoch may wait to be measured.
        self._delay = 0.0
        self._last_row: Rows | None = None
        #: That row's values, computed when the metrics first ask for them.
        self._last_values: dict[str, dict[str, float]] | None = None
        #: The alarms and warnings that a restored monitor had open.
        self._restored: list[Event] = []
        #: The events since the start, which ``resume`` puts after the stored ones.
        self._new_events = deque[PlacedEvent](maxlen=MAX_TIMELINE_EVENTS if stored else 0)
        self.listeners.append(self._remember)

    @property
    def own_fault(self) -> str | None:
        return self._error or self._refusal

    @_never_raises
    def attach(self, monitor: Monitor) -> None:
        self.flush_all()
        if monitor is not self._monitor:
            super().attach(monitor)
            status = monitor.status()
            self._restored = [*status.alarm, *status.warning]
            self._reopen_restored(self.timeline)

    @_never_raises
    def begin_stream(self, monitor: Monitor, selection: ChannelSelection) -> None:
        self._columns, self._error, self._refusal = selection.columns, None, None
        if self.recording and len(self._columns) * monitor.rate > MAX_VALUES_A_SECOND:
            self._refusal = f"a stream of over {MAX_VALUES_A_SECOND:,} values a second is not recorded"
        self.begin(monitor, selection.info, None if self._refusal else selection.picked)
        if self.trends and self.trends.is_eeg and not self.trends.microvolts:
            log.info(printable(f"{self._name}: {UNKNOWN_UNIT}"))

    @_never_raises
    def add_item(self, item: Chunk | Gap) -> None:
        if isinstance(item, Gap):
            self.gap(item)
        else:
            self.add(item.samples[:, self._columns] if self.recording else item.samples)

    @_never_raises
    def add_events(self, events: list[Event]) -> None:
        if events and self._delay:  # An epoch that is waiting ended before these events.
            super()._add_trends()
        super().add_events(events)

    def stagger_trends(self) -> None:
        """Delay measuring each epoch by a time that depends on the bed's name, so that many beds spread the work."""
        self._delay = zlib.crc32(ascii(self._name).encode()) / 2**32 * _LONGEST_STAGGER_SECONDS

    def _add_trends(self) -> None:
        trends, monitor = self.trends, self._monitor
        if not (self._delay and trends and monitor and monitor.time < trends.pending_epoch_end + self._delay):
            super()._add_trends()

    def flush_all(self) -> None:
        """Pass on the last samples, and any epoch that is waiting."""
        self.flush()
        if self._delay:
            self._delay = 0.0
            self.add_events([])

    def flush_if_idle(self) -> None:
        if self.silent_seconds > _FLUSH_SECONDS:
            self.flush_all()

    def _remember(self, entry: JournalEntry) -> None:
        if isinstance(entry, TrendEntry):
            self._last_row, self._last_values = entry.row, None
        elif isinstance(entry, PlacedEvent):
            self._new_events.append(entry)
            if is_patient_boundary(entry.event):
                self._last_row = None

    def resume(self, stored: Timeline) -> None:
        """Put the stored timeline before what has happened since the start."""
        self._reopen_restored(stored)
        for placed in self._new_events:
            stored.add_event(placed)
        stored.take_rows(self.timeline)
        self.timeline, self._new_events = stored, deque(maxlen=0)

    def _reopen_restored(self, timeline: Timeline) -> None:
        for event in self._restored:
            timeline.keep_open(PlacedEvent(self.axis.place(event.time).at, event))

    def snapshot(self) -> dict[str, Any]:
        """Return the newest trends, for the metrics."""
        trends, now = {}, self.now
        if self._last_row is not None and self.silent_seconds < _STALE_SECONDS:
            trends = self._last_values = self._last_values or values_by_side(self._last_row)
        return {"trends": trends, "alarm_share": self.timeline.alarm_share(now.at) if now else 0.0}
