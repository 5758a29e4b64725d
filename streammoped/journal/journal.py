"""Following a monitor, and handing on its signal, trends and events with their places."""

import time
from collections import deque
from collections.abc import Callable
from datetime import UTC
from typing import Any

import numpy as np

from .._arrays import Floats
from ..eeg.trends.epochs import TrendTracker
from ..events import Event
from ..monitor import Monitor
from ..stream import Gap, StreamInfo
from .blocks import BlockBuilder, SignalBlock, SignalStore
from .moments import JournalAxis, Moment
from .rows import Rows, TrendEntry, headline, make_trend
from .timeline import MAX_EVENTS, PlacedEvent, Timeline, is_patient_boundary

#: A day and an hour of a live bed, and a month of a replay.
LIVE_ROWS, _REPLAY_ROWS = 25 * 360, 31 * 8640
#: With no samples for this long, the present moves on without them. After the second, the trends are not current.
_SILENT_SECONDS, _STALE_SECONDS = 3.0, 30.0

JournalEntry = SignalBlock | TrendEntry | PlacedEvent


class Journal:
    """After each item that the monitor took, call ``add`` or ``gap``, and then ``note`` with its events.

    Each entry goes to the ``keepers``. Blocks are made only with ``recording``. If it is ``stored``, call ``recall``.
    """

    def __init__(self, *, live: bool, recording: bool = False, stored: bool = False) -> None:
        self.live, self.recording = live, recording
        self.axis, self.timeline = JournalAxis(live), Timeline(LIVE_ROWS if live else _REPLAY_ROWS)
        self.keepers: list[Callable[[JournalEntry], None]] = []
        #: Where the signal can be read back, if anywhere.
        self.signal: SignalStore | None = None
        #: The stream as it is monitored.
        self.info: StreamInfo | None = None
        self.trends: TrendTracker | None = None
        #: Where this program's first sample is, and why entries are not being kept, if that is so.
        self.first = np.inf
        self.trouble: str | None = None
        #: For so many seconds of the stream a complete epoch may wait to be measured.
        self.delay = 0.0
        self._monitor: Monitor | None = None
        self._cutter: BlockBuilder | None = None
        self._last_row: Rows | None = None
        self._headline: tuple[Rows | None, dict[str, dict[str, float]]] = (None, {})
        self._fed = time.monotonic()
        #: The alarms and warnings that a restored monitor had open.
        self._resumed: list[Event] = []
        #: The events so far, until the stored ones have been recalled.
        self._early: deque[PlacedEvent] | None = deque(maxlen=MAX_EVENTS) if stored else None

    def attach(self, monitor: Monitor) -> None:
        if monitor is not self._monitor:
            self._monitor, self.info, self.trends = monitor, None, None
            self.axis.begin(monitor.start.isoformat() if monitor.start else "")
            status = monitor.status()
            self._resumed = [*status.alarm, *status.warning]
            self._keep_resumed_open(self.timeline)

    def _keep_resumed_open(self, timeline: Timeline) -> None:
        for event in self._resumed:
            timeline.keep_open(PlacedEvent(self.axis.place(event.time).at, event))

    def begin(self, monitor: Monitor, monitored: StreamInfo, recorded: StreamInfo | None) -> None:
        """``recorded`` describes the samples that ``add`` will get, if they are to be kept."""
        self.attach(monitor)
        self.flush()
        self.info, self.trends = monitored, monitor.start_trends(monitored.units)
        self._cutter = BlockBuilder(recorded) if recorded and self.recording else None

    def add(self, samples: Floats) -> None:
        if not (monitor := self._monitor):
            return
        seconds, clock = len(samples) / monitor.rate, self._clock(monitor)
        start = self.axis.advance(monitor.time - seconds, seconds, None if clock is None else clock - seconds)
        self._fed, self.first = time.monotonic(), min(self.first, start.at)
        for block in self._cutter.add(start, samples) if self._cutter else ():
            self._keep(block)

    def _clock(self, monitor: Monitor) -> float | None:
        if utc := monitor.utc:
            return utc.timestamp()
        began = self.info and self.info.local_start
        return began.replace(tzinfo=UTC).timestamp() + monitor.time if began else None

    def gap(self, gap: Gap) -> None:
        if not gap.missing:
            self.axis.interrupt()

    def place(self, event: Event) -> float:
        """Of one that has just been made. A mark may be of any time, and says where."""
        return float(event["position"]) if event.type == "mark" else self.axis.place(event.time).at

    def note(self, events: list[Event]) -> None:
        if events and self.delay and self.trends:  # An epoch that waits is from before them.
            self._take(self.trends)
        for event in events:
            placed = PlacedEvent(self.place(event), event)
            self.timeline.note(placed)
            if self._early is not None:
                self._early.append(placed)
            self._keep(placed)
            if is_patient_boundary(event) and self.trends:
                self.trends.forget()
                self._last_row = None
        if self.trends and not self._may_wait(self.trends):
            self._take(self.trends)

    def _may_wait(self, trends: TrendTracker) -> bool:
        return bool(self.delay and self._monitor and self._monitor.time < trends.unmeasured + self.delay)

    def _take(self, trends: TrendTracker) -> None:
        for epoch in trends.take():
            end = self.axis.place(epoch.time)
            trend = make_trend(end, epoch, trends, self.timeline.alarm_share(end.at))
            self.timeline.add_row(trend.row)
            self._last_row = trend.row
            self._keep(trend)

    def flush(self) -> None:
        """Hand on the samples that do not fill a block."""
        for block in self._cutter.flush() if self._cutter else ():
            self._keep(block)

    def _keep(self, entry: JournalEntry) -> None:
        for keeper in self.keepers:
            keeper(entry)

    def recall(self, past: Timeline) -> None:
        """Put what was stored before what has happened since the start."""
        self._keep_resumed_open(past)
        for placed in self._early or ():
            past.note(placed)
        past.take_rows(self.timeline)
        self.timeline, self._early = past, None

    @property
    def silent_for(self) -> float:
        return time.monotonic() - self._fed

    @property
    def now(self) -> Moment | None:
        """Live, it moves on while no samples come."""
        end = self.axis.end
        if not (end and end.clock and self.live) or (late := time.time() - end.clock) < _SILENT_SECONDS:
            return end
        return end.after(min(late, self.silent_for))

    def snapshot(self) -> dict[str, Any]:
        """The newest trends, for the metrics."""
        row, end = self._last_row, self.now
        current = row is not None and self.silent_for < _STALE_SECONDS
        share = self.timeline.alarm_share(end.at) if end else 0.0
        if row is not None and row is not self._headline[0]:
            self._headline = (row, headline(row))
        return {"trends": self._headline[1] if current else {}, "alarm_share": share}
