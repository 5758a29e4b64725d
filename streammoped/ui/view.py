"""What the screen knows of one bed. The monitor's driver calls ``update``; the server reads from its own threads."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats
from ..eeg.electrodes import ELECTRODES, canonical
from ..errors import InputError
from ..events import NEW_PATIENT, Event
from ..journal.journal import Journal
from ..journal.timeline import AlarmSpan
from ..monitor import Monitor
from ..monitoring.status import Status, Trace
from ..review.api import ReviewApi
from ..review.marks import acknowledgement
from ..review.overview import clock, span_summary
from ..review.pages import MAX_TRACES, centred, describe, peaks, usual_spacing
from ..service.controls import Controls
from ..states import BedState
from ..stream import StreamInfo

TRACE_SECONDS, STATISTIC_SECONDS = 10.0, 120.0
#: A view that has had no samples, or no word from its driver, for this long is stale.
STALE_SECONDS = 3.0
_MAX_POINTS, _MAX_EVENTS = 1280, 60
#: An alarm that ended with nobody there asks for this long to be acknowledged. The screen is told of so many.
_MISSED_SECONDS, _MAX_MISSED = 86400.0, 20
_PLACES = {name.upper(): place for name, place in ELECTRODES.items()}


class View(Protocol):
    """What the server needs of a bed, here or on another machine. All values are plain JSON."""

    def summary(self) -> dict[str, Any]: ...
    def frame(self) -> dict[str, Any]: ...
    def request(self, action: str, alarm: str) -> None: ...
    def ask(self, question: str, values: Mapping[str, Any]) -> Any: ...


class BedView:
    """Observes a bed, and passes what is asked on the screen to its ``controls``, if it has any."""

    def __init__(self, name: str, controls: Controls | None = None, journal: Journal | None = None) -> None:
        self._name = name
        self._controls = controls or Controls()
        self._journal = journal or Journal(live=True)
        self._desk = ReviewApi(name, self._journal, self._controls.add_event, self._controls.queued_events)
        self._monitor: Monitor | None = None
        self._status: Status | None = None
        self._matrices: tuple[Floats, Floats] | None = None
        self._traces: deque[Trace] = deque(maxlen=256)
        self._statistics: dict[str, deque[tuple[float, float]]] = {}
        self._events: deque[dict[str, Any]] = deque(maxlen=_MAX_EVENTS)
        self._fault: BedState | None = None
        self._detail = ""
        self._fed = self._refreshed = self._watched = -np.inf

    def attach(self, monitor: Monitor) -> None:
        if monitor is not self._monitor:
            self._monitor, self._statistics = monitor, {}
            self._traces.clear()
            monitor.observers.append(self._observe)

    def link(self, fault: BedState | None, detail: str) -> None:
        """Say what keeps samples from coming, or with no ``fault`` that nothing does."""
        self._fault, self._detail = fault, detail

    def update(self, events: list[Event]) -> None:
        for event in events:
            self._list(event)
        if not (monitor := self._monitor):
            return
        now = time.monotonic()
        watched = now - self._watched < STALE_SECONDS
        if events or now - self._refreshed >= (0.2 if watched else 0.9):
            self._status, self._refreshed = monitor.status(), now
            self._matrices = monitor.tpdm() if watched else None

    def _list(self, event: Event) -> None:
        """Of gaps that follow each other only the last is listed."""
        if event.get("reason") == NEW_PATIENT and event.type == "status":
            self._events.clear()
            self._traces.clear()
            self._statistics = {}
        if event.type == "gap" and self._events and self._events[-1]["type"] == "gap":
            self._events.pop()
        self._events.append({**event, "at": self._journal.place(event)})

    def _observe(self, trace: Trace) -> None:
        self._fed = time.monotonic()
        self._traces.append(trace)
        while self._traces[0].start + len(self._traces[0].samples) / trace.rate < trace.start - TRACE_SECONDS:
            self._traces.popleft()
        for name, (times, ratios) in trace.statistics.items():
            points, step = self._statistics.setdefault(name, deque(maxlen=600)), max(1, round(trace.rate / 4))
            thinned = (
                slice(-1, None)
                if len(trace.samples) <= step
                else slice(None, None, max(1, len(times) * step // len(trace.samples)))
            )
            points.extend(zip(times[thinned].tolist(), ratios[thinned].tolist(), strict=True))
            while points and points[0][0] < trace.start - STATISTIC_SECONDS:
                points.popleft()

    def request(self, action: str, alarm: str) -> None:
        """To acknowledge an alarm that is over is to acknowledge those that were missed before it."""
        if action == "skip" and self._journal.live:
            raise InputError("only a replay can skip to its end")
        if action != "acknowledge":
            return self._controls.request(action)
        alarms = [span for span in self._alarms() if not span.acknowledged]
        for named in (span for span in alarms if span.event.id == alarm):
            missed = [one for one in alarms if None not in (one.until, named.until) and one.at < named.at]
            for span in (*missed, named):
                self._controls.add_event(
                    acknowledgement(span.event, self._status.time if self._status else 0.0, self._journal.live)
                )

    def ask(self, question: str, values: Mapping[str, Any]) -> Any:
        return self._desk.ask(question, values)

    def _alarms(self) -> list[AlarmSpan]:
        """Those that are open, and episodes' that ended unacknowledged. The monitor's own rest on no journal."""
        said = {event["alarm"] for event in self._controls.queued_events() if event.type == "acknowledge"}
        journal, timeline = self._journal, self._journal.timeline
        ours = self._status.alarm if self._status else ()
        spans = [replace(timeline.span(one.id) or AlarmSpan(journal.place(one), one), until=None) for one in ours]
        spans += [one for one in timeline.spans("alarm", "technical")[-1:] if _is_outage(one)]
        if (end := journal.axis.end) and not self._controls.skipping:
            since = max(timeline.patient_began, end.at - _MISSED_SECONDS)
            ended = (one for one in timeline.spans("alarm", "episode") if one.until and one.until > since)
            spans += [one for one in ended if not (one.acknowledged or one.event.id in said or one.event in ours)]
        return [replace(one, acknowledged=True) if one.event.id in said else one for one in spans]

    @property
    def state(self) -> BedState:
        if self._fault or not self._status:
            return self._fault or BedState.WAITING
        traces = list(self._traces)
        slowest = STALE_SECONDS + (2 / traces[-1].rate if traces else 0)
        stale = time.monotonic() - min(self._fed, self._refreshed) > slowest
        return BedState.STALE if stale else BedState(self._status.state)

    def summary(self) -> dict[str, Any]:
        status, state, journal = self._status, self.state, self._journal
        alarms, now = self._alarms(), journal.now
        return {
            "name": self._name,
            "state": state.value,
            "meaning": asdict(state.meaning),
            "detail": self._detail if self._fault else "",
            "time": status.time if status else 0.0,
            "now": now and now.at,
            "clock": clock(journal),
            "skipping": self._controls.skipping,
            "evidence": status.evidence if status else 0.0,
            "alarms": [_alarm(span) for span in alarms if span.until is None],
            "missed": [_alarm(span) for span in alarms if span.until is not None][-_MAX_MISSED:],
            "warnings": [{**one, "at": journal.place(one)} for one in status.warning] if status else [],
            "quality": dict(status.quality) if status else {},
            "detectors": {name: asdict(one) for name, one in status.detectors.items()} if status else {},
        }

    def frame(self) -> dict[str, Any]:
        self._watched = time.monotonic()
        monitor, traces = self._monitor, list(self._traces)
        info = self._journal.info or StreamInfo(self._name, monitor.channels if monitor else (), 0.0)
        end = traces[-1].start + len(traces[-1].samples) / traces[-1].rate if traces else 0.0
        statistics = {name: np.array(list(points)).reshape(-1, 2) for name, points in list(self._statistics.items())}
        rows, scales = _stacked(traces, end - TRACE_SECONDS, info.units)
        return {
            **self.summary(),
            "channels": info.channels,
            "places": [place_on_head(name) for name in info.channels],
            "rate": info.rate,
            "is_eeg": bool(monitor and monitor.settings.preset == "eeg"),
            "band": monitor and monitor.settings.band,
            "end": end,
            "origin": self._journal.axis.place(end).at - end,
            "traces": rows,
            "layout": describe(info) | scales,
            "began": max(self._journal.timeline.patient_began, 0.0),
            "statistics": {
                name: rounded(points[points[:, 0] > end - STATISTIC_SECONDS].T) for name, points in statistics.items()
            },
            "tpdm": [rounded(matrix[:MAX_TRACES, :MAX_TRACES]) for matrix in self._matrices or ()],
            "events": list(self._events)[::-1],
            "journal": self._journal.fault,
        }


def _is_outage(span: AlarmSpan) -> bool:
    """Whether it is the open alarm of a bed that has no monitor."""
    return span.until is None and span.event.get("cause") == "monitor"


def _alarm(span: AlarmSpan) -> dict[str, Any]:
    return {**span_summary(span), **span.event, "acknowledged": span.acknowledged}


def place_on_head(channel: str) -> list[float] | None:
    """A bipolar channel lies between its two electrodes."""
    places = [_PLACES[part] for part in canonical(channel).split("-") if part in _PLACES]
    return np.mean(places, axis=0).tolist() if places else None


def _stacked(traces: list[Trace], start: float, units: tuple[str, ...]) -> tuple[list[Any], dict[str, Any]]:
    """Times, then each channel in its own one of the ``sizes``; and a ``spacing`` that suits them all."""
    if not traces:
        return [], {"spacing": 1.0, "sizes": []}
    times = np.concatenate([trace.start + np.arange(len(trace.samples)) / trace.rate for trace in traces])
    every = max(1, int(TRACE_SECONDS * traces[0].rate / _MAX_POINTS))
    shown = np.flatnonzero(times >= min(start, times[-1]))[::every]
    samples = centred(np.concatenate([trace.samples[:, :MAX_TRACES] for trace in traces])[shown], units)
    sizes = peaks(samples) / 10
    rows = np.column_stack([times[shown], samples / sizes])
    # A line across a gap would look like a flat signal.
    rows[1:, 1:][np.diff(rows[:, 0]) > (every + 1) / traces[0].rate] = np.nan
    return rounded(rows.T), {"spacing": usual_spacing(samples), "sizes": sizes.tolist()}


def rounded(values: Floats) -> list[Any]:
    """Nested lists, with None for NaN."""
    return list(np.where(np.isfinite(values), values.round(3), None).tolist())  # type: ignore[call-overload]
