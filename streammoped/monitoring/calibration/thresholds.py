"""From resampled streams to the threshold that gives the asked rate of false alerts."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Bools, Floats
from ...detectors.base import Detector, Reference
from ...errors import InputError
from ...statistics.resampling import p_value

_CELLS_A_LAG = 8
_FITTED_PEAKS = 30
#: Bounds the time that calibration takes with long windows or many channels.
_MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class DetectorCalibration:
    """One detector's calibration."""

    reference: Reference
    #: For each window: the threshold, and the centre and spread that put its statistic on the joint scale.
    thresholds: Floats
    centres: Floats
    spreads: Floats
    #: The largest joint statistic of each resampled span.
    maxima: Floats

    def p_value(self, statistic: float, window: int) -> float:
        """The chance that one span of a stream like the baseline reaches this statistic."""
        return p_value(self.maxima, (statistic - self.centres[window]) / self.spreads[window])


def fit(detector: Detector, baseline: Floats, usable: Bools) -> DetectorCalibration:
    """Scan block-resampled copies of the baseline, and find one joint level for all of the windows."""
    signal = detector.signal
    # A detector gets copies, since it may work in place.
    reference = {name: np.ascontiguousarray(v, dtype=float) for name, v in detector.fit(baseline.copy()).items()}
    span = max(window.span for window in detector.windows)
    lag_rows = max(1, max(window.lag for window in detector.windows) // detector.hop)
    cell_rows = max(1, lag_rows // _CELLS_A_LAG)
    cell = cell_rows * detector.hop
    alerts_a_sample = float(signal.settings.false_alerts_per_hour or 0) / 3600 / signal.rate
    affordable = max(100, _MAX_VALUES // (span * len(usable) * len(detector.windows)))
    spans = min(detector.null_spans, affordable, max(200, int(100 / (alerts_a_sample * span))))

    cells = _null_cells(detector, baseline, reference, usable, cell_rows, spans * span // cell)
    centres = np.median(cells, axis=0)
    spreads = np.quantile(cells, 0.99, axis=0) - centres
    spreads = np.where(spreads > 0, spreads, np.ptp(cells, axis=0))
    if not (np.isfinite(cells).all() and (spreads > 0).all()):
        raise InputError("its statistic does not vary on this baseline; take a longer or a livelier one")
    joint = ((cells - centres) / spreads).max(axis=1)
    level = _level(joint, round(lag_rows / cell_rows), alerts_a_sample * cell * len(joint))
    per_span = max(1, span // cell)
    maxima = joint[: len(joint) // per_span * per_span].reshape(-1, per_span).max(axis=1)
    thresholds = centres + max(level, 0.01) * spreads
    return DetectorCalibration(reference, thresholds, centres, spreads, np.sort(maxima).round(4))


def _null_cells(
    detector: Detector, baseline: Floats, reference: Reference, usable: Bools, cell_rows: int, count: int
) -> Floats:
    """The maxima of the statistics over ``count`` cells of ``cell_rows`` rows, after the windows filled."""
    scan = detector.scanner(reference, usable.copy())
    batches = detector.null(baseline.copy(), reference, np.random.default_rng(detector.signal.settings.seed))
    width = len(detector.windows)
    filling = -(-max(window.span for window in detector.windows) // detector.hop // cell_rows)
    rows_left = (filling + count) * cell_rows
    cells, rest = [], np.empty((0, width))
    while rows_left:
        rows = next(batches)[:rows_left]
        rows_left -= len(rows)
        values = np.concatenate([rest, scan(rows).reshape(-1, width)])
        whole = len(values) // cell_rows * cell_rows
        cells.append(np.maximum.reduceat(values[:whole], np.arange(0, whole, cell_rows)))
        rest = values[whole:]
    return np.concatenate(cells)[filling:]


def _level(series: Floats, quiet: int, alerts: float) -> float:
    """The level that ``series`` crosses ``alerts`` times, each time after ``quiet`` values not above it."""
    earlier = sliding_window_view(series[:-1], quiet).max(axis=1)
    rising = series[quiet:] > earlier
    # A value is an alert at every level from the largest before it up to itself. Sweep the level down.
    edges = np.concatenate([series[quiet:][rising], earlier[rising]])
    order = np.argsort(-edges, kind="stable")
    most = np.maximum.accumulate(np.cumsum(np.where(order < rising.sum(), 1, -1)))
    if len(most) == 0 or most[-1] < 3:
        return float(series.max())
    peaks = edges[order][np.searchsorted(most, np.arange(1, most[-1] + 1))]
    fitted = min(_FITTED_PEAKS, max(2, len(peaks) // 2))
    if alerts >= fitted:
        return float(peaks[min(round(alerts), len(peaks) - 1)])
    # Too few crossings to count: the highest peaks' excesses are taken as exponential.
    return float(peaks[fitted] + (peaks[:fitted] - peaks[fitted]).mean() * np.log(fitted / alerts))
