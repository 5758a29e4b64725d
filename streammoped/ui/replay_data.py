"""What a report or a plot needs of a replay of any length, in bounded memory."""

from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ..events import Event
from ..journal.durations import AlarmTotals
from ..monitor import Monitor
from ..monitoring.status import Trace
from ..review.pages import MAX_TRACES

MAX_EVENTS = 5000
#: Each kind of alarm has its own share.
_MAX_EXCERPTS = {"episode": 40, "technical": 4}
_BINS = 2048
#: An excerpt begins so long before the alarm, or up to twice as long if its onset needs that.
_BEFORE_SECONDS, _BEFORE_ONSET_SECONDS, _EXCERPT_SECONDS = 20.0, 3.0, 30.0
#: Those suit windows of this length. A slow sensor's excerpts are stretched, each second to at most so many samples.
_WINDOW_SECONDS, _MOST_SAMPLES = 10.0, 1000


class Outline:
    """The least and the largest value in each of a fixed number of bins, which widen as time goes on."""

    def __init__(self, columns: int, seconds: float) -> None:
        self._seconds = seconds
        self._low, self._high = np.full((2, _BINS, columns), np.nan)

    def add(self, times: Floats, values: Floats) -> None:
        while len(times) and times[-1] >= _BINS * self._seconds:
            self._seconds *= 2
            for bound, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                bound[: _BINS // 2], bound[_BINS // 2 :] = pick(bound[::2], bound[1::2]), np.nan
        bins, starts = np.unique((times / self._seconds).astype(int), return_index=True)
        for bound, pick in ((self._low, np.fmin), (self._high, np.fmax)) if len(times) else ():
            bound[bins] = pick(bound[bins], pick.reduceat(values, starts))

    def peaks(self) -> tuple[Floats, Floats]:
        used = np.flatnonzero(np.isfinite(self._high[:, 0]))
        return used.astype(float) * self._seconds, self._high[used, 0]

    def envelope(self) -> tuple[Floats, Floats]:
        count = int(np.flatnonzero(np.isfinite(self._high[:, 0])).max(initial=0)) + 1
        values = np.stack([self._low[:count], self._high[:count]], axis=1).reshape(2 * count, -1)
        return np.arange(2 * count) * self._seconds / 2, values


@dataclass
class Excerpt:
    """The signal around an alarm. It fills until ``until`` seconds."""

    alarm: Event
    traces: list[Trace]
    since: float
    until: float


class ReplayData:
    """Give it each trace through ``observe``, and call ``note`` after each push of a second or less."""

    def __init__(self, monitor: Monitor) -> None:
        self.is_eeg = monitor.settings.wants_only_eeg()
        self._monitor = monitor
        self.stream, self.channels, self.rate = monitor.stream, monitor.channels, monitor.rate
        settings = monitor.settings
        rate = min(settings.working_rate or self.rate, self.rate)
        self.signal = Outline(min(len(self.channels), MAX_TRACES), max(0.02, 1.25 / rate))
        stretch = min(settings.bandwidths(rate)[-1] / _WINDOW_SECONDS, _MOST_SAMPLES) / rate
        self._stretch = max(1.0, stretch) if settings.preset == "sensors" else 1.0
        self.statistics: dict[str, Outline] = {}
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        self.alarms = {kind: AlarmTotals(kind) for kind in _MAX_EXCERPTS}
        self.band, self.has_alarms, self.gap_seconds = monitor.settings.band, False, 0.0
        self.excerpts: list[Excerpt] = []
        self._strongest: list[tuple[Event, tuple[Floats, Floats]]] = []
        self.seconds = 0.0
        self._recent: deque[Trace] = deque()

    def observe(self, trace: Trace) -> None:
        self.signal.add(trace.start + np.arange(len(trace.samples)) / trace.rate, trace.samples[:, :MAX_TRACES])
        self.seconds = trace.start + len(trace.samples) / trace.rate
        for name, (times, ratios) in trace.statistics.items():
            if name not in self.statistics:
                self.statistics[name] = Outline(1, 0.02)
            self.statistics[name].add(times, ratios[:, None])
        self._recent.append(trace)
        while self._recent[0].start < trace.start - 2 * _BEFORE_SECONDS * self._stretch:
            self._recent.popleft()
        for excerpt in self.excerpts:
            if trace.start < excerpt.until:
                excerpt.traces.append(trace)

    def note(self, events: list[Event]) -> None:
        for event in events:
            self.counts[event.type] += 1
            if len(self.events) < MAX_EVENTS * (2 if event.type.startswith(("alarm", "warning")) else 1):
                self.events.append(event)
            for totals in self.alarms.values():
                totals.take(event)
            if event.type == "alarm":
                self._note_alarm(event)
            self.has_alarms |= event.type == "ready" and event["alarms"]
            self.gap_seconds += event["duration"] if event.type == "gap" else 0.0
            if event.type == "change" and event["detector"] == "moped" and (pair := self._monitor.tpdm(event.time)):
                self._strongest = sorted([*self._strongest, (event, pair)], key=lambda one: one[0]["statistic"])[-3:]

    def _note_alarm(self, alarm: Event) -> None:
        if self.alarms[alarm["kind"]].count <= _MAX_EXCERPTS[alarm["kind"]]:
            lead = (alarm.detected_at - alarm.time) / self._stretch + _BEFORE_ONSET_SECONDS
            since = alarm.detected_at - self._stretch * min(max(lead, _BEFORE_SECONDS), 2 * _BEFORE_SECONDS - 2)
            self.excerpts.append(Excerpt(alarm, list(self._recent), since, since + self._stretch * _EXCERPT_SECONDS))

    def matrices(self) -> list[tuple[str, Floats]]:
        """The TPDMs on both sides of MOPED's three strongest changes."""
        return [
            (f"{side} {event.time:.1f} s", matrix)
            for event, pair in sorted(self._strongest, key=lambda one: one[0].time)
            for side, matrix in zip(("before", "after"), pair, strict=True)
        ]

    def spans(self, tier: str) -> list[tuple[float, float]]:
        """From when each "alarm" or "warning" was raised until it ended."""
        ends = {event[tier]: event.detected_at for event in self.events if event.type == f"{tier}_end"}
        return [(event.detected_at, ends.get(event.id, self.seconds)) for event in self.events if event.type == tier]
