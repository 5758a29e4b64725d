"""The journal of a replay, and the base of a live bed's."""

import math
import time
from collections.abc import Callable
from datetime import UTC

from .._arrays import Floats
from ..eeg.trends.epochs import TrendTracker
from ..events import Event
from ..monitor import Monitor
from ..stream import Gap, StreamInfo
from .blocks import BlockBuilder, SignalBlock, SignalStore
from .moments import JournalAxis, Moment
from .rows import TrendEntry, make_trend_entry
from .timeline import PlacedEvent, Timeline, is_patient_boundary

#: The trend rows that are kept in memory: 25 hours of a live bed, and 31 days of a replay.
LIVE_ROWS, _REPLAY_ROWS = 25 * 360, 31 * 8640
#: After this long with no samples, a live bed's present time advances by the clock.
_SILENT_SECONDS = 3.0

JournalEntry = SignalBlock | TrendEntry | PlacedEvent


class Journal:
    """Gives a monitor's signal, trends and events their positions, and passes them to its ``listeners``.

    After the monitor has taken a chunk or a gap, call ``add`` or ``gap``, and then ``add_events``.
    Signal is passed on only if ``recording`` is set.
    """

    def __init__(self, *, live: bool, recording: bool = False) -> None:
        self.live, self.recording = live, recording
        self.axis, self.timeline = JournalAxis(live), Timeline(LIVE_ROWS if live else _REPLAY_ROWS)
        self.listeners: list[Callable[[JournalEntry], None]] = []
        #: Where the signal can be read back, if anywhere.
        self.signal: SignalStore | None = None
        #: The stream as it is monitored, after the choice of channels and the montage.
        self.info: StreamInfo | None = None
        self.trends: TrendTracker | None = None
        #: The position of the first sample since the program started.
        self.first_at = math.inf
        #: Why entries are not being kept, if that is so. The screen shows it.
        self.fault: str | None = None
        self._monitor: Monitor | None = None
        self._blocks: BlockBuilder | None = None
        self._last_added = time.monotonic()

    def attach(self, monitor: Monitor) -> None:
        if monitor is not self._monitor:
            self._monitor, self.info, self.trends = monitor, None, None
            self.axis.begin(monitor.start.isoformat() if monitor.start else "")

    def begin(self, monitor: Monitor, monitored: StreamInfo, recorded: StreamInfo | None) -> None:
        """Start on a stream. ``recorded`` describes the samples that ``add`` will get, if they are to be kept."""
        self.attach(monitor)
        self.flush()
        self.info, self.trends = monitored, monitor.start_trends(monitored.units)
        self._blocks = BlockBuilder(recorded) if recorded and self.recording else None

    def add(self, samples: Floats) -> None:
        if not (monitor := self._monitor):
            return
        seconds, clock = len(samples) / monitor.rate, self._clock(monitor)
        start = self.axis.advance(monitor.time - seconds, seconds, None if clock is None else clock - seconds)
        self._last_added, self.first_at = time.monotonic(), min(self.first_at, start.at)
        for block in self._blocks.add(start, samples) if self._blocks else ():
            self._publish(block)

    def _clock(self, monitor: Monitor) -> float | None:
        if utc := monitor.utc:
            return utc.timestamp()
        began = self.info and self.info.local_start
        return began.replace(tzinfo=UTC).timestamp() + monitor.time if began else None

    def gap(self, gap: Gap) -> None:
        if not gap.missing:
            self.axis.interrupt()

    def place(self, event: Event) -> float:
        """Return a new event's position. A mark can refer to any time, and so carries its own."""
        return float(event["position"]) if event.type == "mark" else self.axis.place(event.time).at

    def add_events(self, events: list[Event]) -> None:
        """Add the events, and then the trends of any epoch that is complete."""
        for event in events:
            self.timeline.add_event(placed := PlacedEvent(self.place(event), event))
            self._publish(placed)
            if is_patient_boundary(event) and self.trends:
                self.trends.forget()
        self._add_trends()

    def _add_trends(self) -> None:
        if not (trends := self.trends):
            return
        for epoch in trends.take():
            end = self.axis.place(epoch.time)
            entry = make_trend_entry(end, epoch, trends, self.timeline.alarm_share(end.at))
            self.timeline.add_row(entry.row)
            self._publish(entry)

    def flush(self) -> None:
        """Pass on the samples that do not yet fill a block."""
        for block in self._blocks.flush() if self._blocks else ():
            self._publish(block)

    def _publish(self, entry: JournalEntry) -> None:
        for listener in self.listeners:
            listener(entry)

    @property
    def silent_seconds(self) -> float:
        return time.monotonic() - self._last_added

    @property
    def now(self) -> Moment | None:
        """The present moment. On a live bed it keeps advancing while no samples arrive."""
        end = self.axis.end
        if not (end and end.clock and self.live) or (late := time.time() - end.clock) < _SILENT_SECONDS:
            return end
        return end.after(min(late, self.silent_seconds))
