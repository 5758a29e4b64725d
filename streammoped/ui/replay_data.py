"""Collects the data for a replay's report and plot, in bounded memory."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from ..events import Event
from ..journal.durations import AlarmTotals
from ..monitor import Monitor
from ..monitoring.status import Trace
from ..review.pages import MAX_TRACES

#: The most events that are kept. Alarms and warnings are kept until there are twice as many.
MAX_REPORT_EVENTS = 5000
#: The most excerpts for each kind of alarm, so that technical alarms cannot crowd out episodes.
_MAX_EXCERPTS = {"episode": 40, "technical": 4}
_BINS = 2048
_EXCERPT_SECONDS = 30.0
#: An excerpt begins this long before its alarm, or up to twice as long if that is needed to show the onset.
_BEFORE_SECONDS = 20.0
#: How much signal an excerpt should show before the onset.
_BEFORE_ONSET_SECONDS = 3.0
#: The three lengths above suit detector windows of this length. For a sensor with longer windows they are scaled up.
_WINDOW_SECONDS = 10.0
#: The scaling stops when what was one second holds this many samples.
_MAX_SAMPLES_PER_SECOND = 1000


class MinMaxBins:
    """A summary of a time series: the minimum and maximum in a fixed number of bins, which widen as it grows."""

    def __init__(self, columns: int, seconds: float) -> None:
        self._bin_seconds = seconds
        self._low, self._high = np.full((2, _BINS, columns), np.nan)

    def add(self, times: Floats, values: Floats) -> None:
        if not len(times):
            return
        while times[-1] >= _BINS * self._bin_seconds:
            self._bin_seconds *= 2
            for bound, pick in ((self._low, np.fmin), (self._high, np.fmax)):
                bound[: _BINS // 2], bound[_BINS // 2 :] = pick(bound[::2], bound[1::2]), np.nan
        bins, starts = np.unique((times / self._bin_seconds).astype(int), return_index=True)
        for bound, pick in ((self._low, np.fmin), (self._high, np.fmax)):
            bound[bins] = pick(bound[bins], pick.reduceat(values, starts))

    def peaks(self) -> tuple[Floats, Floats]:
        """Return the time and the first column's maximum of each bin that has data."""
        used = np.flatnonzero(np.isfinite(self._high[:, 0]))
        return used.astype(float) * self._bin_seconds, self._high[used, 0]

    def envelope(self) -> tuple[Floats, Floats]:
        """Return times and values that alternate between each bin's minimum and maximum, for drawing as a line."""
        count = int(np.flatnonzero(np.isfinite(self._high[:, 0])).max(initial=0)) + 1
        values = np.stack([self._low[:count], self._high[:count]], axis=1).reshape(2 * count, -1)
        return np.arange(2 * count) * self._bin_seconds / 2, values


@dataclass
class Excerpt:
    """The signal around an alarm, from ``since`` to ``until`` in the stream's seconds."""

    alarm: Event
    traces: list[Trace]
    since: float
    until: float


class _TpdmChange(NamedTuple):
    """One of MOPED's changes, with the tail dependence matrices on each side of it."""

    event: Event
    before: Floats
    after: Floats


class ReplayData:
    """The signal's outline, the statistics, the events and the alarms' excerpts of a replay of any length.

    Pass each trace to ``observe``, and call ``note`` with the events of each push. A push must not go past the end of
    the monitor's batch (see ``samples_to_batch_end``). With excerpts, it must also be a second or less.
    """

    def __init__(self, monitor: Monitor, *, with_excerpts: bool) -> None:
        self.is_eeg = monitor.settings.wants_only_eeg()
        self._with_excerpts = with_excerpts
        self.stream, self.channels, self.rate = monitor.stream, monitor.channels, monitor.rate
        settings = monitor.settings
        rate = min(settings.working_rate or self.rate, self.rate)
        self.signal = MinMaxBins(min(len(self.channels), MAX_TRACES), max(0.02, 1.25 / rate))
        time_scale = min(settings.bandwidths(rate)[-1] / _WINDOW_SECONDS, _MAX_SAMPLES_PER_SECOND) / rate
        self._time_scale = max(1.0, time_scale) if settings.preset == "sensors" else 1.0
        self.statistics: dict[str, MinMaxBins] = {}
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        self.alarms = {kind: AlarmTotals(kind) for kind in _MAX_EXCERPTS}
        self.band, self.has_alarms, self.gap_seconds = monitor.settings.band, False, 0.0
        self.excerpts: list[Excerpt] = []
        self._strongest: list[_TpdmChange] = []
        self.seconds = 0.0
        self._recent: deque[Trace] = deque()

    def observe(self, trace: Trace) -> None:
        self.signal.add(trace.start + np.arange(len(trace.samples)) / trace.rate, trace.samples[:, :MAX_TRACES])
        self.seconds = trace.start + len(trace.samples) / trace.rate
        for name, (times, ratios) in trace.statistics.items():
            if name not in self.statistics:
                self.statistics[name] = MinMaxBins(1, 0.02)
            self.statistics[name].add(times, ratios[:, None])
        if self._with_excerpts:
            self._add_to_excerpts(trace)

    def _add_to_excerpts(self, trace: Trace) -> None:
        self._recent.append(trace)
        while self._recent[0].start < trace.start - 2 * _BEFORE_SECONDS * self._time_scale:
            self._recent.popleft()
        for excerpt in self.excerpts:
            if trace.start < excerpt.until:
                excerpt.traces.append(trace)

    def note(self, events: list[Event], monitor: Monitor) -> None:
        for event in events:
            self.counts[event.type] += 1
            if len(self.events) < MAX_REPORT_EVENTS * (2 if event.type.startswith(("alarm", "warning")) else 1):
                self.events.append(event)
            for totals in self.alarms.values():
                totals.take(event)
            if event.type == "alarm" and self._with_excerpts:
                self._note_alarm(event)
            self.has_alarms |= event.type == "ready" and event["alarms"]
            self.gap_seconds += event["duration"] if event.type == "gap" else 0.0
            if event.type == "change" and event["detector"] == "moped" and (pair := monitor.tpdm(event.time)):
                changes = [*self._strongest, _TpdmChange(event, *pair)]
                self._strongest = sorted(changes, key=lambda change: change.event["statistic"])[-3:]

    def _note_alarm(self, alarm: Event) -> None:
        if self.alarms[alarm["kind"]].count <= _MAX_EXCERPTS[alarm["kind"]]:
            lead = (alarm.detected_at - alarm.time) / self._time_scale + _BEFORE_ONSET_SECONDS
            since = alarm.detected_at - self._time_scale * min(max(lead, _BEFORE_SECONDS), 2 * _BEFORE_SECONDS - 2)
            self.excerpts.append(Excerpt(alarm, list(self._recent), since, since + self._time_scale * _EXCERPT_SECONDS))

    def matrices(self) -> list[tuple[str, Floats]]:
        """Return the titles and TPDMs for both sides of MOPED's three strongest changes."""
        return [
            (f"{side} {event.time:.1f} s", matrix)
            for event, before, after in sorted(self._strongest, key=lambda change: change.event.time)
            for side, matrix in (("before", before), ("after", after))
        ]

    def spans(self, tier: str) -> list[tuple[float, float]]:
        """Return when each alarm or warning was raised, and when it ended. ``tier`` is "alarm" or "warning"."""
        ends = {event[tier]: event.detected_at for event in self.events if event.type == f"{tier}_end"}
        return [(event.detected_at, ends.get(event.id, self.seconds)) for event in self.events if event.type == tier]
