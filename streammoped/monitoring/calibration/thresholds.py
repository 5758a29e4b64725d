"""Finds the thresholds that give the requested rate of false alerts, by scanning resampled copies of the baseline.

The statistics of the resampled signal are reduced to their maxima over *cells* of a few rows. Each window's statistic
is then centred and scaled, so that one *joint* level serves all of a detector's windows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Bools, Floats
from ...detectors.base import Detector, Reference
from ...errors import InputError
from ...statistics.resampling import p_value

#: About this many cells make up the longest window's lag.
_CELLS_PER_LAG = 8
#: A level that is crossed less often than this is extrapolated from this many of the highest peaks.
_FITTED_PEAKS = 30
#: Bounds the time that calibration takes with long windows or many channels.
_MAX_VALUES = 100_000_000


@dataclass(frozen=True)
class DetectorCalibration:
    """One detector's part of a calibration. Files store the fields by name."""

    #: What ``Detector.fit`` returned.
    reference: Reference
    #: For each window: the threshold, and the centre and spread that put its statistic on the joint scale.
    thresholds: Floats
    centres: Floats
    spreads: Floats
    #: The largest joint statistic of each resampled span.
    maxima: Floats

    def p_value(self, statistic: float, window: int) -> float:
        """Return the probability that one span of a stream like the baseline reaches this statistic."""
        return p_value(self.maxima, (statistic - self.centres[window]) / self.spreads[window])


def fit(detector: Detector, baseline: Floats, usable: Bools) -> DetectorCalibration:
    """Scan block-resampled copies of the baseline, and find one joint level for all of the windows."""
    signal = detector.signal
    # A detector gets copies, since it may work in place.
    learnt = detector.fit(baseline.copy())
    reference = {name: np.ascontiguousarray(values, dtype=float) for name, values in learnt.items()}
    span = max(window.span for window in detector.windows)
    lag_rows = max(1, max(window.lag for window in detector.windows) // detector.hop)
    cell_rows = max(1, lag_rows // _CELLS_PER_LAG)
    cell_samples = cell_rows * detector.hop
    alerts_per_sample = float(signal.settings.false_alerts_per_hour or 0) / 3600 / signal.rate
    affordable = max(100, _MAX_VALUES // (span * len(usable) * len(detector.windows)))
    # Scan enough signal to expect 100 alerts, within the limits.
    spans = min(detector.null_spans, affordable, max(200, int(100 / (alerts_per_sample * span))))

    cells = _null_cells(detector, baseline, reference, usable, cell_rows, spans * span // cell_samples)
    centres = np.median(cells, axis=0)
    spreads = np.quantile(cells, 0.99, axis=0) - centres
    spreads = np.where(spreads > 0, spreads, np.ptp(cells, axis=0))
    if not (np.isfinite(cells).all() and (spreads > 0).all()):
        raise InputError("its statistic does not vary on this baseline; take a longer or a livelier one")
    joint = ((cells - centres) / spreads).max(axis=1)
    level = _joint_threshold(joint, round(lag_rows / cell_rows), alerts_per_sample * cell_samples * len(joint))
    per_span = max(1, span // cell_samples)
    maxima = joint[: len(joint) // per_span * per_span].reshape(-1, per_span).max(axis=1)
    thresholds = centres + max(level, 0.01) * spreads
    return DetectorCalibration(reference, thresholds, centres, spreads, np.sort(maxima).round(4))


def _null_cells(
    detector: Detector, baseline: Floats, reference: Reference, usable: Bools, cell_rows: int, count: int
) -> Floats:
    """Return each window's maximum in ``count`` cells of resampled signal, starting once the windows have filled."""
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


def _joint_threshold(series: Floats, quiet: int, alerts: float) -> float:
    """Return the level that ``series`` crosses ``alerts`` times.

    A crossing counts only if the previous ``quiet`` values were at or below the level.
    """
    # Resampling repeats the same values in another order, so some peaks differ only by rounding. They must count as
    # equal, or the level would depend on the signal's unit.
    series = series.round(8)
    earlier = sliding_window_view(series[:-1], quiet).max(axis=1)
    rising = series[quiet:] > earlier
    # A rising value is a crossing of every level between the maximum before it and itself. Sweep the level downwards,
    # and count the crossings: each value adds one, and its earlier maximum removes it again.
    edges = np.concatenate([series[quiet:][rising], earlier[rising]])
    order = np.argsort(-edges, kind="stable")
    increments = np.where(order < rising.sum(), 1, -1)
    crossing_counts = np.maximum.accumulate(np.cumsum(increments))
    if len(crossing_counts) == 0 or crossing_counts[-1] < 3:
        return float(series.max())
    peaks = edges[order][np.searchsorted(crossing_counts, np.arange(1, crossing_counts[-1] + 1))]
    fitted = min(_FITTED_PEAKS, max(2, len(peaks) // 2))
    if alerts >= fitted:
        return float(peaks[min(round(alerts), len(peaks) - 1)])
    # Too few crossings to count: extrapolate, assuming that the highest peaks have an exponential tail.
    return float(peaks[fitted] + (peaks[:fitted] - peaks[fitted]).mean() * np.log(fitted / alerts))
