"""Collects the data that the screen shows for one bed."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats
from ..eeg.electrodes import ELECTRODES, canonical
from ..errors import InputError
from ..events import NEW_PATIENT, Event, with_user
from ..journal.journal import Journal
from ..journal.timeline import AlarmSpan
from ..monitor import Monitor
from ..monitoring.status import Status, Trace
from ..review.api import ReviewApi
from ..review.marks import acknowledgement, action_event
from ..review.overview import clock, span_summary
from ..review.pages import MAX_TRACES, centred, describe, peaks, usual_spacing
from ..service.controls import Controls
from ..states import BedState
from ..stream import StreamInfo

TRACE_SECONDS = 10.0  # How much signal the live traces show.
STATISTIC_SECONDS = 120.0  # How much time the charts of the statistics show.
STALE_SECONDS = 3.0  # A view that has had no samples, or no call of ``update``, for this long is stale.
SILENCE_SECONDS = 120  # How long a screen stays silenced. static/sound.js has the same number.
_MAX_POINTS = 1280  # Live traces are thinned to about this many points.
_MAX_EVENTS = 60  # In the list of the latest events.
_MISSED_SECONDS = 86400.0  # An alarm that ended unacknowledged is "missed", and is shown for this long.
_MAX_MISSED = 20  # The most missed alarms that are sent to the screen.
_PLACES = {name.upper(): place for name, place in ELECTRODES.items()}


class UnconfirmedRequest(InputError):
    """The error for a request that was sent to another process and not answered, so that it may have been done."""


class View(Protocol):
    """The server's interface to a bed, which may run in another process. All values are plain data."""

    def summary(self) -> dict[str, Any]:
        """Return the bed's state and alarms, for the overview of all beds."""

    def frame(self) -> dict[str, Any]:
        """Return the summary, and everything else that the bed's own page draws."""

    def request(self, action: str, alarm: str, user: str | None = None) -> None:
        """Request "acknowledge" (of the alarm with the id ``alarm``), "silence", "rebaseline", "new-patient" or "skip".

        A request that raises InputError is never carried out, unless the error is an ``UnconfirmedRequest``.
        """

    def review(self, route: str, values: Mapping[str, Any], user: str | None = None) -> Any:
        """Answer a request of the ``ReviewApi``. This may block."""


class BedView:
    """The ``View`` of a bed in this process. It observes the bed, and passes the screen's requests to ``controls``.

    Whatever drives the monitor calls ``attach``, ``link`` and ``update``. The server reads from other threads.
    """

    def __init__(self, name: str, controls: Controls | None = None, journal: Journal | None = None) -> None:
        self._name = name
        self._controls = controls or Controls()
        self._journal = journal or Journal(live=True)
        self._review_api = ReviewApi(name, self._journal, self._controls.add_event, self._controls.queued_events)
        self._monitor: Monitor | None = None
        self._status: Status | None = None
        self._matrices: tuple[Floats, Floats] | None = None
        self._traces: deque[Trace] = deque(maxlen=256)
        self._statistics: dict[str, deque[tuple[float, float]]] = {}
        self._events: deque[dict[str, Any]] = deque(maxlen=_MAX_EVENTS)
        self._fault: BedState | None = None
        self._detail = ""
        self._samples_at = self._status_at = self._frame_at = -np.inf

    def attach(self, monitor: Monitor) -> None:
        if monitor is not self._monitor:
            self._monitor, self._statistics = monitor, {}
            self._traces.clear()
            monitor.observers.append(self._observe)

    def set_fault(self, fault: BedState | None, detail: str) -> None:
        """Record the fault that keeps samples from arriving, or None if there is none."""
        self._fault, self._detail = fault, detail

    def update(self, events: list[Event]) -> None:
        for event in events:
            self._list_event(event)
        if not (monitor := self._monitor):
            return
        now = time.monotonic()
        watched = now - self._frame_at < STALE_SECONDS
        if events or now - self._status_at >= (0.2 if watched else 0.9):
            self._status, self._status_at = monitor.status(), now
            self._matrices = monitor.tpdm() if watched else None

    def _list_event(self, event: Event) -> None:
        """Add an event to the list of the latest. Of consecutive gaps, only the last is listed."""
        if event.get("reason") == NEW_PATIENT and event.type == "status":
            self._events.clear()
            self._traces.clear()
            self._statistics = {}
        if event.type == "gap" and self._events and self._events[-1]["type"] == "gap":
            self._events.pop()
        self._events.append({**event, "at": self._journal.place(event)})

    def _observe(self, trace: Trace) -> None:
        self._samples_at = time.monotonic()
        self._traces.append(trace)
        while self._traces[0].start + len(self._traces[0].samples) / trace.rate < trace.start - TRACE_SECONDS:
            self._traces.popleft()
        for name, (times, ratios) in trace.statistics.items():
            points = self._statistics.setdefault(name, deque(maxlen=600))
            step_samples = max(1, round(trace.rate / 4))  # Keep about four points a second.
            if len(trace.samples) <= step_samples:
                thinned = slice(-1, None)
            else:
                thinned = slice(None, None, max(1, len(times) * step_samples // len(trace.samples)))
            points.extend(zip(times[thinned].tolist(), ratios[thinned].tolist(), strict=True))
            while points and points[0][0] < trace.start - STATISTIC_SECONDS:
                points.popleft()

    def request(self, action: str, alarm: str, user: str | None = None) -> None:
        if action == "acknowledge":
            self._acknowledge(alarm, user)
        elif action == "silence":
            self._record_silence(user)
        elif action == "skip" and self._journal.live:
            raise InputError("only a replay can skip to its end")
        elif action != "skip" and self._refusal:
            raise InputError(self._refusal)
        else:
            self._controls.request(action, user)

    @property
    def _refusal(self) -> str | None:
        """Why the monitor cannot be asked for a new baseline or a new patient, if it cannot."""
        return "the source has ended" if self._fault is BedState.ENDED else self._controls.refusal

    def _record_silence(self, user: str | None) -> None:
        message = f"the sound of one screen was silenced for up to {SILENCE_SECONDS} s"
        alarms = [span.event.id for span in self._alarms() if not span.acknowledged]
        event = action_event("silence", self._journal, self._name, message, alarms=alarms, duration=SILENCE_SECONDS)
        self._controls.add_event(with_user(event, user))

    def _acknowledge(self, alarm: str, user: str | None) -> None:
        """Acknowledge an alarm. If it has ended, also acknowledge the missed ones before it."""
        alarms = [span for span in self._alarms() if not span.acknowledged]
        for named in (span for span in alarms if span.event.id == alarm):
            missed = [
                span
                for span in alarms
                if None not in (span.end_detected_at, named.end_detected_at) and span.at < named.at
            ]
            stream_time = self._status.time if self._status else 0.0
            for span in (*missed, named):
                self._controls.add_event(with_user(acknowledgement(span.event, stream_time, self._journal.live), user))

    def review(self, route: str, values: Mapping[str, Any], user: str | None = None) -> Any:
        return self._review_api.ask(route, values, user)

    def _alarms(self) -> list[AlarmSpan]:
        """Return the open alarms, and the missed episode alarms. The monitor's are shown even if not in the journal."""
        just_acknowledged = {event["alarm"] for event in self._controls.queued_events() if event.type == "acknowledge"}
        journal, timeline = self._journal, self._journal.timeline
        open_alarms = self._status.alarm if self._status else ()
        spans = [timeline.span(alarm.id) or AlarmSpan(journal.place(alarm), alarm) for alarm in open_alarms]
        spans = [replace(span, end_detected_at=None) for span in spans]
        spans += [span for span in timeline.spans("alarm", "technical")[-1:] if _is_outage(span)]
        if (end := journal.axis.end) and not self._controls.skipping:
            since = max(timeline.patient_began, end.at - _MISSED_SECONDS)
            ended = (
                span
                for span in timeline.spans("alarm", "episode")
                if span.end_detected_at and span.end_detected_at > since
            )
            missed = (span for span in ended if not (span.acknowledged or span.event.id in just_acknowledged))
            spans += [span for span in missed if span.event not in open_alarms]
        return [replace(span, acknowledged=True) if span.event.id in just_acknowledged else span for span in spans]

    @property
    def state(self) -> BedState:
        if self._fault or not self._status:
            return self._fault or BedState.WAITING
        traces = list(self._traces)
        limit_seconds = STALE_SECONDS + (2 / traces[-1].rate if traces else 0)
        stale = time.monotonic() - min(self._samples_at, self._status_at) > limit_seconds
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
            "alarms": [_alarm_json(span) for span in alarms if span.end_detected_at is None],
            "missed": [_alarm_json(span) for span in alarms if span.end_detected_at is not None][-_MAX_MISSED:],
            "warnings": [{**event, "at": journal.place(event)} for event in status.warning] if status else [],
            "quality": dict(status.quality) if status else {},
            "detectors": {name: asdict(detector) for name, detector in status.detectors.items()} if status else {},
        }

    def frame(self) -> dict[str, Any]:
        self._frame_at = time.monotonic()
        monitor, traces = self._monitor, list(self._traces)
        info = self._journal.info or StreamInfo(self._name, monitor.channels if monitor else (), 0.0)
        end = traces[-1].start + len(traces[-1].samples) / traces[-1].rate if traces else 0.0
        statistics = {name: np.array(list(points)).reshape(-1, 2) for name, points in list(self._statistics.items())}
        rows, scales = _live_traces(traces, end - TRACE_SECONDS, info.units)
        return {
            **self.summary(),
            "channels": info.channels,
            "places": [_place_on_head(name) for name in info.channels],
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
    """Return whether ``span`` is the open technical alarm of a bed that has no monitor."""
    return span.end_detected_at is None and span.event.get("cause") == "monitor"


def _alarm_json(span: AlarmSpan) -> dict[str, Any]:
    return {**span_summary(span), **span.event, "acknowledged": span.acknowledged}


def _place_on_head(channel: str) -> list[float] | None:
    """Return a channel's position on the head, if known. A bipolar channel lies between its two electrodes."""
    places = [_PLACES[part] for part in canonical(channel).split("-") if part in _PLACES]
    return np.mean(places, axis=0).tolist() if places else None


def _live_traces(traces: list[Trace], start: float, units: tuple[str, ...]) -> tuple[list[Any], dict[str, Any]]:
    """Return the live traces from ``start`` on, and their scales.

    The first row holds the times. Each further row is a channel, divided by its entry in the scales' ``sizes``.
    """
    if not traces:
        return [], {"spacing": 1.0, "sizes": []}
    times = np.concatenate([trace.start + np.arange(len(trace.samples)) / trace.rate for trace in traces])
    stride = max(1, int(TRACE_SECONDS * traces[0].rate / _MAX_POINTS))
    shown = np.flatnonzero(times >= min(start, times[-1]))[::stride]
    samples = centred(np.concatenate([trace.samples[:, :MAX_TRACES] for trace in traces])[shown], units)
    sizes = peaks(samples) / 10
    rows = np.column_stack([times[shown], samples / sizes])
    # A line across a gap would look like a flat signal.
    rows[1:, 1:][np.diff(rows[:, 0]) > (stride + 1) / traces[0].rate] = np.nan
    return rounded(rows.T), {"spacing": usual_spacing(samples), "sizes": sizes.tolist()}


def rounded(values: Floats) -> list[Any]:
    """Nested lists, with None for NaN."""
    return list(np.where(np.isfinite(values), values.round(3), None).tolist())  # type: ignore[call-overload]
