"""Runs one detector along the stream, and turns its statistic into findings."""

import json
import math
from collections.abc import Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..._jit import kernel
from ...detectors.base import Detector, Scanner
from ...errors import cause_of
from ...events import COMMON_FIELDS
from ..calibration.thresholds import DetectorCalibration
from ..status import DetectorStatus
from ..timing import Finding, FrameGrid
from .budget import AlertBudget
from .history import RecentSignal
from .peaks import PeakEvent, Peaks

#: An event's fields that a detector's explanation may not replace.
_TAKEN = {*COMMON_FIELDS, "message", "detector", "statistic", "threshold", "p_value"}
_NO_RATIOS, _NO_ROWS = np.empty(0), np.empty(0, np.int64)


class DetectorOutput(NamedTuple):
    """What a detector made of new frames: findings, and its largest ratio at each of ``ends`` (positions)."""

    findings: Sequence[Finding] = ()
    ends: Sequence[int] = range(0)
    ratios: Floats = _NO_RATIOS
    #: Those of ``ends`` at which it was over its resampled threshold, however far that has been raised since.
    over: Ints = _NO_ROWS


NOTHING = DetectorOutput()


def longest_span(detector: Detector) -> int:
    return max(window.span for window in detector.windows)


def detector_status(name: str, state: str, cause: object, seconds: float) -> Finding:
    """The news that a detector stopped or resumed watching."""
    words = {"failed": f"failed: {cause}", "behind": f"is skipping signal: {cause}"}
    message = f"detector {name} {words.get(state, 'is watching again')}"
    return Finding("status", seconds, seconds, name, message, {"detector": name, "state": state})


class DetectorRunner:
    """A channel is used while it has been good for a whole span. When that set changes, the scanner is
    rebuilt from the recent samples, so both windows always hold the same channels."""

    def __init__(self, detector: Detector, fitted: DetectorCalibration, calibrated: Bools) -> None:
        self.detector = detector
        self.fitted = fitted
        self._calibrated = calibrated
        self._span = longest_span(detector)
        self.preprocessor = detector.make_preprocessor(fitted.reference)
        self._lead_in = self.preprocessor.lead_in if self.preprocessor else 0
        #: A bad frame keeps its channel out for this many samples.
        self._reach = self._span + self._lead_in + detector.hop
        self._failed_until: int | None = None
        self._budget = AlertBudget()
        #: The resampled ones, raised by the budget.
        self._thresholds = fitted.thresholds
        self.restart()

    def restart(self) -> None:
        """Forget the stretch so far."""
        eta, hop = self.detector.signal.settings.eta, self.detector.hop
        lags = [window.lag for window in self.detector.windows]
        quiet = [max(1, (lag if self.detector.alerts_by_window else max(lags)) // hop) for lag in lags]
        self._peaks = Peaks([max(1, int(eta * lag / hop)) for lag in lags], quiet, self.detector.alerts_by_window)
        self._reported: list[int] = []
        self._scan: Scanner | None = None
        #: The statistics of the last rows.
        self._latest: Floats | None = None
        self.usable = self._calibrated
        self._failed_until = None if self._failed_until is None else 0

    def follow(self, seconds: float, in_alarm: bool) -> None:
        """Let the thresholds follow the stream, after another ``seconds`` of it."""
        before = self._budget.factor
        self._budget.follow(seconds, in_alarm, self.detector.signal.settings.false_alerts_per_hour or 1.0)
        if self._budget.factor != before:
            self._peaks.rescale(before / self._budget.factor)
            self._thresholds = self.fitted.thresholds * self._budget.factor

    @property
    def status(self) -> DetectorStatus:
        if self._failed_until is not None:
            return DetectorStatus("failed")
        latest = [] if self._latest is None else self._latest[-1].tolist()
        known = [pair for pair in zip(latest, self._thresholds.tolist(), strict=False) if not math.isnan(pair[0])]
        if not known:
            return DetectorStatus("refilling")
        return DetectorStatus("watching", *max(known, key=lambda pair: pair[0] / pair[1]))

    def advance(self, recent: RecentSignal) -> DetectorOutput:
        """Take the new frames. A detector that raises is reported, and tried again a span later."""
        if self._failed_until is not None and recent.end < self._failed_until:
            return NOTHING
        try:
            advance = self._advance(recent)
        except Exception as error:
            known = self._failed_until is not None
            self.restart()
            self._failed_until = recent.end + self._span
            return DetectorOutput([] if known else [self._news("failed", cause_of(error), recent)])
        if self._failed_until is not None and len(advance.ends):
            self._failed_until = None
            return advance._replace(findings=[*advance.findings, self._news("watching", None, recent)])
        return advance

    def _news(self, state: str, cause: str | None, recent: RecentSignal) -> Finding:
        return detector_status(self.detector.name, state, cause, recent.grid.known_at(recent.end))

    def _advance(self, recent: RecentSignal) -> DetectorOutput:
        hop = self.detector.hop
        findings: list[Finding] = []
        ends = range((recent.start // hop + 1) * hop, recent.end + 1, hop)
        is_steady = not recent.last_bad or recent.last_bad <= recent.start - self._reach
        if is_steady and not ends and self.usable is self._calibrated:
            return NOTHING
        ratios, peak = np.empty(len(ends)), 0.0
        for start, stop, usable in [(recent.start, recent.end, self._calibrated)] if is_steady else self._runs(recent):
            if usable is not self.usable and (usable != self.usable).any():
                self._scan = None
            self.usable = usable
            first, last = start // hop, stop // hop
            if last > first:
                self._latest = values = self._statistics(recent, first * hop, last * hop)
                highest = _largest_ratios(values, self._thresholds, ratios, first - recent.start // hop)
                if highest > 1 or not self._peaks.is_idle:
                    for mark in self._peaks.watch(first + 1, values / self._thresholds):
                        findings += self._report(mark, recent)
                peak = max(peak, highest)
        if peak * self._budget.factor <= 1:
            return DetectorOutput(findings, ends, ratios)
        if peak == np.inf:
            raise ValueError("its statistic is infinite")
        self._budget.note(peak * self._budget.factor)
        return DetectorOutput(
            findings, ends, ratios, ends.start + np.flatnonzero(ratios * self._budget.factor > 1) * hop
        )

    def _runs(self, recent: RecentSignal) -> list[tuple[int, int, Bools]]:
        """The new frames, cut wherever the usable channels change."""
        frame = recent.grid.frame
        starts = np.arange(recent.start, recent.end, frame)
        usable = (recent.bad_until <= np.maximum(0, starts - self._reach)[:, None]) & self._calibrated
        cuts = [0, *(np.flatnonzero((usable[1:] != usable[:-1]).any(axis=1)) + 1).tolist(), len(starts)]
        return [(recent.start + a * frame, recent.start + b * frame, usable[a]) for a, b in pairwise(cuts)]

    def _statistics(self, recent: RecentSignal, start: int, stop: int) -> Floats:
        detector, reference = self.detector, self.fitted.reference
        shape = ((stop - start) // detector.hop, len(detector.windows))
        if self._scan is None:
            if self.usable.sum() < detector.min_channels:
                self._peaks.drop_candidates()
                return np.full(shape, np.nan)
            self._scan = detector.scanner(reference, self.usable.copy())
            first = -(-(recent.end - len(recent.samples)) // detector.hop) * detector.hop
            start = max(first, start - self._span + detector.hop)
        rows = detector.features(self.newest(recent.until(stop), stop - start), reference)
        values = self._scan(rows).reshape(-1, shape[1])
        if len(values) < shape[0]:
            raise ValueError(f"its scanner gave {len(values)} rows of statistics for {shape[0]} of features")
        return np.ascontiguousarray(values[-shape[0] :], float)

    def newest(self, samples: Floats, count: int) -> Floats:
        """The last ``count`` of ``samples``, as the detector is to see them.

        They are a copy, so that a detector that works in place does not disturb the others.
        """
        samples = samples[-count - self._lead_in :]
        return self.preprocessor(samples, len(samples) - count) if self.preprocessor else samples.copy()

    def _report(self, mark: PeakEvent, recent: RecentSignal) -> list[Finding]:
        detector, grid = self.detector, recent.grid
        window, end = detector.windows[mark.window], mark.row * detector.hop
        # At a crossing the change is somewhere in the newer window; at a peak it is between the two.
        position = end - (window.lag if mark.type == "change" else window.lag // 2)
        if mark.type == "change" and not (detector.locates and self._is_new(position, window.lag)):
            return []
        threshold = float(self._thresholds[mark.window])
        statistic = mark.ratio * threshold
        details = self._explain(recent.until(end), mark.window)
        summary = details.pop("summary")
        numbers = {"statistic": _rounded(statistic), "threshold": _rounded(threshold)}
        if mark.type == "change":
            numbers["p_value"] = _rounded(self.fitted.p_value(statistic, mark.window))
            strength = f"at {grid.seconds(position):.2f} s, p = {numbers['p_value']:.2g}"
        else:
            strength = f"{statistic:.3g} over {threshold:.3g}"
        times = _times(grid, position, mark.known * detector.hop)
        details = {"detector": detector.name, **numbers, **details}
        key = f"{detector.name} {mark.window}"
        return [Finding(mark.type, *times, key, f"{detector.name} {strength}: {summary}", details)]

    def _explain(self, raw: Floats, window: int) -> dict[str, Any]:
        """The fields of an event whose span ends with the last of the ``raw`` samples."""
        samples, more = self.newest(raw, self.detector.windows[window].span), {}
        if self.preprocessor:
            altered = (samples != raw[-len(samples) :]).any(axis=0) & self.usable
            more = self.preprocessor.explain(list(compress(self.detector.signal.channels, altered)))
        return _checked(self.detector.explain(samples, self.fitted.reference, self.usable.copy(), window) | more)

    def _is_new(self, position: int, lag: int) -> bool:
        """Whether no other window has reported this change. Shorter windows speak first, as in the paper."""
        if any(abs(position - other) < self.detector.signal.settings.eta * lag for other in self._reported):
            return False
        self._reported = [other for other in self._reported if other > position - 2 * self._span] + [position]
        return True

    def state(self) -> dict[str, Any]:
        return {"peaks": self._peaks.state(), "reported": self._reported, "budget": vars(self._budget)}

    def load(self, state: dict[str, Any]) -> None:
        self._peaks.load(state["peaks"])
        self._reported = state["reported"]
        self._budget = AlertBudget(**state["budget"])
        self._thresholds = self.fitted.thresholds * self._budget.factor


@kernel(_nrt=False)
def _largest_ratios(values: Floats, thresholds: Floats, ratios: Floats, start: int) -> float:
    """Put each row's in ``ratios``, or NaN if it has none. Returns the largest, or 0."""
    peak = 0.0
    for row in range(len(values)):
        largest = np.nan
        for window in range(values.shape[1]):
            ratio = values[row, window] / thresholds[window]
            largest = ratio if ratio > largest or np.isnan(largest) else largest
        ratios[start + row] = largest
        peak = largest if largest > peak else peak
    return peak


def _checked(explanation: dict[str, Any]) -> dict[str, Any]:
    """As plain JSON values. What an event cannot carry fails the detector here, and not a sink later."""
    if taken := sorted(_TAKEN & explanation.keys()):
        raise ValueError(f"explain gave {taken[0]!r}, which is one of the event's own fields")
    if not {"channels", "summary"} <= explanation.keys():
        raise ValueError("explain must give 'channels' and 'summary'")
    return json.loads(json.dumps(explanation, allow_nan=False, default=_plain))


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"explain gave a {type(value).__name__}, which is no JSON value")


def _times(grid: FrameGrid, position: int, known: int) -> tuple[float, float]:
    return float(grid.seconds(position)), grid.known_at(known)


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
