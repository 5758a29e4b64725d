"""Runs one detector along the stream, and turns its statistic into findings."""

import json
import math
import operator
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
from ..timing import Finding
from .budget import AlertBudget
from .history import RecentSignal
from .peaks import PeakEvent, PeakFinder

#: The fields of an event that a detector's explanation may not replace.
_RESERVED_FIELDS = {*COMMON_FIELDS, "message", "detector", "statistic", "threshold", "p_value"}
_NO_RATIOS = np.empty(0)
_NO_POSITIONS = np.empty(0, np.int64)


class DetectorOutput(NamedTuple):
    """The result of running a detector, or an episode rule, over a batch of frames."""

    findings: Sequence[Finding] = ()
    #: The position in the working signal at which each new row of statistics ends.
    ends: Sequence[int] = range(0)
    #: For each row, the largest ratio of a window's statistic to its current threshold. NaN if there is none yet.
    ratios: Floats = _NO_RATIOS
    #: The ``ends`` at which a statistic exceeded its calibrated threshold, however far the alert budget has raised it.
    exceedances: Ints = _NO_POSITIONS


NOTHING = DetectorOutput()


def longest_span(detector: Detector) -> int:
    return max(window.span for window in detector.windows)


def detector_status(name: str, state: str, cause: object, seconds: float) -> Finding:
    """Return the ``status`` finding for a detector that failed, fell behind or resumed."""
    phrases = {"failed": f"failed: {cause}", "behind": f"is skipping signal: {cause}"}
    message = f"detector {name} {phrases.get(state, 'is watching again')}"
    return Finding("status", seconds, seconds, name, message, {"detector": name, "state": state})


class DetectorRunner:
    """Runs one calibrated detector, and makes its ``alert``, ``change`` and ``status`` findings.

    A channel is used only after it has been good for a whole span. When the set of usable channels changes, the scanner
    is rebuilt from the recent samples, so the windows that it compares always hold the same channels.
    """

    def __init__(self, detector: Detector, fitted: DetectorCalibration, calibrated: Bools) -> None:
        self.detector = detector
        self.fitted = fitted
        self._calibrated = calibrated
        self._span = longest_span(detector)
        self.preprocessor = detector.make_preprocessor(fitted.reference)
        self._lead_in = self.preprocessor.lead_in if self.preprocessor else 0
        #: A bad frame excludes its channel for this many samples.
        self._exclusion = self._span + self._lead_in + detector.hop
        #: After the detector has raised an error, the position at which it is tried again.
        self._failed_until: int | None = None
        self._budget = AlertBudget()
        #: The calibrated thresholds times the alert budget's factor.
        self._thresholds = fitted.thresholds
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far, as after a gap."""
        eta, hop = self.detector.signal.settings.eta, self.detector.hop
        lags = [window.lag for window in self.detector.windows]
        quiet = [max(1, (lag if self.detector.alerts_by_window else max(lags)) // hop) for lag in lags]
        reaches = [max(1, int(eta * lag / hop)) for lag in lags]
        self._peaks = PeakFinder(reaches, quiet, self.detector.alerts_by_window)
        #: The positions of the changes that were reported recently.
        self._reported: list[int] = []
        self._scan: Scanner | None = None
        #: The statistics of the last rows.
        self._latest: Floats | None = None
        self.usable = self._calibrated
        self._failed_until = None if self._failed_until is None else 0

    def adapt_thresholds(self, seconds: float, in_alarm: bool) -> None:
        """Update the thresholds from the alert budget, after another ``seconds`` of signal."""
        before = self._budget.factor
        self._budget.end_interval(seconds, in_alarm, self.detector.signal.settings.false_alerts_per_hour or 1.0)
        if self._budget.factor != before:
            self._peaks.rescale(before / self._budget.factor)
            self._thresholds = self.fitted.thresholds * self._budget.factor

    @property
    def status(self) -> DetectorStatus:
        if self._failed_until is not None:
            return DetectorStatus("failed")
        latest = [] if self._latest is None else self._latest[-1].tolist()
        pairs = zip(latest, self._thresholds.tolist(), strict=False)
        known = [(statistic, threshold) for statistic, threshold in pairs if not math.isnan(statistic)]
        if not known:
            return DetectorStatus("refilling")
        statistic, threshold = max(known, key=lambda pair: operator.truediv(*pair))
        return DetectorStatus("watching", statistic, threshold)

    def advance(self, recent: RecentSignal) -> DetectorOutput:
        """Process the new frames. If the detector raises an error, report it and try again one span later."""
        if self._failed_until is not None and recent.end < self._failed_until:
            return NOTHING
        try:
            output = self._advance(recent)
        except Exception as error:
            already_reported = self._failed_until is not None
            self.restart()
            self._failed_until = recent.end + self._span
            return DetectorOutput([] if already_reported else [self._status_finding("failed", cause_of(error), recent)])
        if self._failed_until is not None and len(output.ends):
            self._failed_until = None
            return output._replace(findings=[*output.findings, self._status_finding("watching", None, recent)])
        return output

    def _status_finding(self, state: str, cause: str | None, recent: RecentSignal) -> Finding:
        return detector_status(self.detector.name, state, cause, recent.grid.known_at(recent.end))

    def _advance(self, recent: RecentSignal) -> DetectorOutput:
        hop = self.detector.hop
        findings: list[Finding] = []
        ends = range((recent.start // hop + 1) * hop, recent.end + 1, hop)
        all_good = not recent.last_bad or recent.last_bad <= recent.start - self._exclusion
        if all_good and not ends and self.usable is self._calibrated:
            return NOTHING
        ratios, peak = np.empty(len(ends)), 0.0
        runs = [(recent.start, recent.end, self._calibrated)] if all_good else self._runs(recent)
        for start, stop, usable in runs:
            if usable is not self.usable and (usable != self.usable).any():
                self._scan = None
            self.usable = usable
            first, last = start // hop, stop // hop
            if last > first:
                self._latest = values = self._statistics(recent, first * hop, last * hop)
                highest = _largest_ratios(values, self._thresholds, ratios, first - recent.start // hop)
                if highest > 1 or not self._peaks.is_idle:
                    for found in self._peaks.advance(first + 1, values / self._thresholds):
                        findings += self._report(found, recent)
                peak = max(peak, highest)
        if peak * self._budget.factor <= 1:
            return DetectorOutput(findings, ends, ratios)
        if peak == np.inf:
            raise ValueError("its statistic is infinite")
        self._budget.record(peak * self._budget.factor)
        exceedances = ends.start + np.flatnonzero(ratios * self._budget.factor > 1) * hop
        return DetectorOutput(findings, ends, ratios, exceedances)

    def _runs(self, recent: RecentSignal) -> list[tuple[int, int, Bools]]:
        """Split the new frames wherever the usable channels change, into (start, stop, usable channels)."""
        frame = recent.grid.frame
        starts = np.arange(recent.start, recent.end, frame)
        usable = (recent.bad_until <= np.maximum(0, starts - self._exclusion)[:, None]) & self._calibrated
        cuts = [0, *(np.flatnonzero((usable[1:] != usable[:-1]).any(axis=1)) + 1).tolist(), len(starts)]
        return [(recent.start + a * frame, recent.start + b * frame, usable[a]) for a, b in pairwise(cuts)]

    def _statistics(self, recent: RecentSignal, start: int, stop: int) -> Floats:
        """Return the statistics of the rows between two positions, shaped (rows, windows)."""
        detector, reference = self.detector, self.fitted.reference
        shape = ((stop - start) // detector.hop, len(detector.windows))
        if self._scan is None:
            if self.usable.sum() < detector.min_channels:
                self._peaks.drop_candidates()
                return np.full(shape, np.nan)
            self._scan = detector.scanner(reference, self.usable.copy())
            # A new scanner needs the preceding span too, or as many whole rows of it as the history holds.
            oldest = -(-(recent.end - len(recent.samples)) // detector.hop) * detector.hop
            start = max(oldest, start - self._span + detector.hop)
        rows = detector.features(self.detector_input(recent.until(stop), stop - start), reference)
        values = self._scan(rows).reshape(-1, shape[1])
        if len(values) < shape[0]:
            raise ValueError(f"its scanner gave {len(values)} rows of statistics for {shape[0]} of features")
        return np.ascontiguousarray(values[-shape[0] :], float)

    def detector_input(self, samples: Floats, count: int) -> Floats:
        """Return the last ``count`` of ``samples``, preprocessed for the detector.

        The result is a copy, so that a detector that works in place does not disturb the others.
        """
        samples = samples[-count - self._lead_in :]
        return self.preprocessor(samples, len(samples) - count) if self.preprocessor else samples.copy()

    def _report(self, found: PeakEvent, recent: RecentSignal) -> list[Finding]:
        detector, grid = self.detector, recent.grid
        window, end = detector.windows[found.window], found.row * detector.hop
        # At a crossing the change is somewhere in the newer window, so take its middle. At a peak it is between the
        # two windows.
        position = end - (window.lag if found.type == "change" else window.lag // 2)
        if found.type == "change" and not (detector.locates and self._claim_change(position, window.lag)):
            return []
        threshold = float(self._thresholds[found.window])
        statistic = found.ratio * threshold
        details = self._explain(recent.until(end), found.window)
        summary = details.pop("summary")
        numbers = {"statistic": _rounded(statistic), "threshold": _rounded(threshold)}
        if found.type == "change":
            numbers["p_value"] = _rounded(self.fitted.p_value(statistic, found.window))
            strength = f"at {grid.seconds(position):.2f} s, p = {numbers['p_value']:.2g}"
        else:
            strength = f"{statistic:.3g} over {threshold:.3g}"
        time, detected_at = float(grid.seconds(position)), grid.known_at(found.known_row * detector.hop)
        details = {"detector": detector.name, **numbers, **details}
        key = f"{detector.name} {found.window}"
        return [Finding(found.type, time, detected_at, key, f"{detector.name} {strength}: {summary}", details)]

    def _explain(self, raw: Floats, window: int) -> dict[str, Any]:
        """Return the detector's fields for an event whose span ends with the last of the ``raw`` samples."""
        samples, extra = self.detector_input(raw, self.detector.windows[window].span), {}
        if self.preprocessor:
            altered = (samples != raw[-len(samples) :]).any(axis=0) & self.usable
            extra = self.preprocessor.explain(list(compress(self.detector.signal.channels, altered)))
        return _checked_explanation(
            self.detector.explain(samples, self.fitted.reference, self.usable.copy(), window) | extra
        )

    def _claim_change(self, position: int, lag: int) -> bool:
        """Record a change and return True, unless another window has already reported it.

        Shorter windows confirm their peaks sooner, so they take precedence, as in the MOPED paper.
        """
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
    """Write each row's largest ratio into ``ratios`` from index ``start`` on, and return the largest of all, or 0.

    NaN statistics are ignored. A row that has no others gets NaN.
    """
    peak = 0.0
    for row in range(len(values)):
        largest = np.nan
        for window in range(values.shape[1]):
            ratio = values[row, window] / thresholds[window]
            largest = ratio if ratio > largest or np.isnan(largest) else largest
        ratios[start + row] = largest
        peak = largest if largest > peak else peak
    return peak


def _checked_explanation(explanation: dict[str, Any]) -> dict[str, Any]:
    """Return the explanation as plain JSON values.

    A value that an event cannot carry raises an error here, so that the detector fails and not a sink.
    """
    if taken := sorted(_RESERVED_FIELDS & explanation.keys()):
        raise ValueError(f"explain gave {taken[0]!r}, which is one of the event's own fields")
    if not {"channels", "summary"} <= explanation.keys():
        raise ValueError("explain must give 'channels' and 'summary'")
    return json.loads(json.dumps(explanation, allow_nan=False, default=_json_value))


def _json_value(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"explain gave a {type(value).__name__}, which is no JSON value")


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
