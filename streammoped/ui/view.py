"""What the screen knows of one bed. The monitor's driver calls ``update``; the server reads from its own thread."""

import time
from collections import deque
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from .._arrays import Floats
from ..eeg.channels import ELECTRODES, canonical
from ..events import Event
from ..monitor import Monitor
from ..monitoring.status import Status, Trace
from ..service.controls import Controls
from ..states import BedState

TRACE_SECONDS, STATISTIC_SECONDS = 10.0, 120.0
#: A view that has had no samples, or no word from its driver, for this long is stale.
STALE_SECONDS = 3.0
_MAX_TRACES, _MAX_POINTS, _MAX_EVENTS = 64, 1280, 60
_PLACES = {name.upper(): place for name, place in ELECTRODES.items()}


class View(Protocol):
    """What the server needs of a bed, here or on another machine. All values are plain JSON."""

    def summary(self) -> dict[str, Any]: ...
    def frame(self) -> dict[str, Any]: ...
    def request(self, action: str, alarm: str) -> None: ...


class BedView:
    """Observes a bed, and passes what is asked on the screen to its ``controls``, if it has any."""

    def __init__(self, name: str, controls: Controls | None = None) -> None:
        self._name = name
        self._controls = controls or Controls()
        self._monitor: Monitor | None = None
        self._status: Status | None = None
        self._matrices: tuple[Floats, Floats] | None = None
        self._traces: deque[Trace] = deque(maxlen=256)
        self._statistics: dict[str, deque[tuple[float, float]]] = {}
        self._events: deque[Event] = deque(maxlen=_MAX_EVENTS)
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
        if not (monitor := self._monitor):
            return
        self._events.extend(events)
        now = time.monotonic()
        watched = now - self._watched < STALE_SECONDS
        if events or now - self._refreshed >= (0.2 if watched else 0.9):
            self._status, self._refreshed = monitor.status(), now
            self._matrices = monitor.tpdm() if watched else None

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
        self._controls.request(action, alarm)

    @property
    def state(self) -> BedState:
        if self._fault or not self._status:
            return self._fault or BedState.WAITING
        slowest = STALE_SECONDS + (2 / self._traces[-1].rate if self._traces else 0)
        stale = time.monotonic() - min(self._fed, self._refreshed) > slowest
        return BedState.STALE if stale else BedState(self._status.state)

    def summary(self) -> dict[str, Any]:
        status, state, acknowledged = self._status, self.state, self._controls.acknowledged
        return {
            "name": self._name,
            "state": state.value,
            "meaning": asdict(state.meaning),
            "detail": self._detail if self._fault else "",
            "time": status.time if status else 0.0,
            "evidence": status.evidence if status else 0.0,
            "alarms": [{**one, "acknowledged": one.id in acknowledged} for one in status.alarm] if status else [],
            "warnings": [one.to_dict() for one in status.warning] if status else [],
            "quality": dict(status.quality) if status else {},
            "detectors": {name: asdict(one) for name, one in status.detectors.items()} if status else {},
        }

    def frame(self) -> dict[str, Any]:
        self._watched = time.monotonic()
        channels, traces = self._monitor.channels if self._monitor else (), list(self._traces)
        end = traces[-1].start + len(traces[-1].samples) / traces[-1].rate if traces else 0.0
        statistics = {name: np.array(list(points)).reshape(-1, 2) for name, points in list(self._statistics.items())}
        return {
            **self.summary(),
            "channels": channels,
            "places": [place_on_head(name) for name in channels],
            "end": end,
            "traces": stacked(traces, end - TRACE_SECONDS, end),
            "statistics": {
                name: rounded(points[points[:, 0] > end - STATISTIC_SECONDS].T) for name, points in statistics.items()
            },
            "tpdm": [rounded(matrix[:_MAX_TRACES, :_MAX_TRACES]) for matrix in self._matrices or ()],
            "events": [event.to_dict() for event in reversed(list(self._events))],
        }


def place_on_head(channel: str) -> list[float] | None:
    """A bipolar channel lies between its two electrodes."""
    places = [_PLACES[part] for part in canonical(channel).split("-") if part in _PLACES]
    return np.mean(places, axis=0).tolist() if places else None


def stacked(traces: list[Trace], start: float, end: float) -> list[Any]:
    """Times, then each channel around minus its index. One scale serves all, so that sizes can be compared."""
    if not traces:
        return []
    times = np.concatenate([trace.start + np.arange(len(trace.samples)) / trace.rate for trace in traces])
    shown = (times >= start) & (times <= end)
    samples = np.concatenate([trace.samples[:, :_MAX_TRACES] for trace in traces])[shown]
    if not len(samples):
        return []
    samples = samples - np.median(samples, axis=0)
    scale = 9 * np.median(np.quantile(np.abs(samples), 0.6, axis=0)) or 1.0
    rows = np.column_stack([times[shown], np.clip(samples / scale, -1.5, 1.5) - np.arange(samples.shape[1])])
    every = max(1, int(len(rows) * TRACE_SECONDS / (end - start) / _MAX_POINTS))
    rows = rows[::every]
    # A line across a gap would look like a flat signal.
    rows[1:, 1:][np.diff(rows[:, 0]) > (every + 1) / traces[0].rate] = np.nan
    return rounded(rows.T)


def rounded(values: Floats) -> list[Any]:
    """Nested lists, with None for NaN."""
    return list(np.where(np.isfinite(values), values.round(3), None).tolist())  # type: ignore[call-overload]
