"""Tracks whether channels stay away from where they were before a change.

The tracker works on the rows of the detector ``level``. A row holds each channel's mean and spread over one hop, and
each of those is called a series. A series' value is its median over a window of rows. Distances are multiples of a
series' *scale*, which is how far that median strayed from its trend in the baseline.
"""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import theilslopes

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..detectors.contrasts import MEAN, fit_normalisation, summarise, without_spikes
from ..detectors.level import Level

#: At the default sensitivity, a series departs when it is more than this many scales away.
_AWAY_SCALES = 4.0
#: A series is back when it is within this many scales.
_BACK_SCALES = 2.0
#: Machines do not return exactly, so a series is also back within this share of its largest departure.
_BACK_SHARE = 0.25
#: The limit of that allowance.
_MAX_BACK_SCALES = 8.0
_MIN_SCALE = 0.05
#: The scale of a channel that never moved in the baseline.
_CONSTANT_SCALE = 1e-9
#: The standard error of a median, divided by that of a mean.
_MEDIAN_NOISE = 1.25
#: The length of the history that is kept.
_HISTORY_WINDOWS = 18
#: The newest part of the history, which may already hold the change.
_RECENT_WINDOWS = 2
#: The part before that, which gives the value before the change.
_REFERENCE_WINDOWS = 4


def window_rows(level: Level) -> int:
    """Return the number of rows in the median's window: half of the detector's longest window."""
    return max(2, level.windows[-1].lag // level.hop // 2)


def learn(baseline: Floats, level: Level) -> Reference:
    """Return what a calibration stores about its baseline for the tracker.

    Beside the rows' units, these are each series' ``slope`` per row, its ``scale``, its ``range``, and the baseline's
    last rows (``tail``). ``SensorPolicy`` adds ``switches`` and ``limits``, for channels that were constant.
    """
    baseline = without_spikes(baseline)
    units, length = fit_normalisation(baseline), window_rows(level)
    rows = summarise(baseline, level.hop, units)
    times = np.arange(len(rows))[:, None, None] - (len(rows) - 1) / 2
    slope = (times * rows).sum(axis=0) / max((times**2).sum(), 1.0)
    levels, medians = (_moving_medians(values, length) for values in (rows, rows - slope * times))
    wander, lag = medians.std(axis=0), _REFERENCE_WINDOWS * length
    if len(rows) >= 4 * lag:  # A slow cycle is not a line, but each part of it nearly is.
        second_differences = medians[2 * lag :] - 2 * medians[lag:-lag] + medians[: -2 * lag]
        wander = np.minimum(wander, second_differences.std(axis=0))
    noise = _MEDIAN_NOISE * np.diff(rows, axis=0).std(axis=0) / np.sqrt(2 * length)
    scale = np.maximum(np.maximum(noise, wander) * (1 + 2 * length / len(rows)), _MIN_SCALE)
    scale = np.where(np.ptp(baseline, axis=0) > 0, scale, _CONSTANT_SCALE)
    limits = np.array([levels.min(axis=0), levels.max(axis=0)])
    return units | {"slope": slope, "scale": scale, "range": limits, "tail": rows[-_HISTORY_WINDOWS * length :]}


def _moving_medians(rows: Floats, length: int) -> Floats:
    return np.median(sliding_window_view(rows, min(length, len(rows)), axis=0), axis=-1)


class DepartureTracker:
    """Measures how far and for how long each tracked series is from its value before a change.

    Rows arrive one by one, with NaN for a bad channel. The state's arrays are shaped (mean and spread, channels).
    """

    def __init__(self, window: int, learnt: Reference, caution: float) -> None:
        self._window, self._learnt = window, learnt
        self._away_scales = _AWAY_SCALES * 1.5**caution
        #: A departure is lasting after this many rows.
        self.lasting_rows = int(np.ceil(window * 1.5**caution))
        #: A lasting departure ends when its series has been back for this many rows.
        self.return_rows = _RECENT_WINDOWS * window
        shape = learnt["scale"].shape
        self.history = np.full((_HISTORY_WINDOWS * window, *shape), np.nan)
        #: Set points and switches are compared with their range in the baseline, and not with their history.
        self.switches = np.zeros(shape, bool)
        self.switches[MEAN] = learnt["switches"] > 0
        self._range = np.where(self.switches, learnt["limits"][:, None], learnt["range"])
        #: Each series' value before the change, or NaN if the series is not tracked.
        self.before = np.full(shape, np.nan)
        #: The uncertainty of ``before``, to each side.
        self._slack = np.zeros(shape)
        #: The rows since the series had that value.
        self._age_rows = np.zeros(shape)
        #: Two estimates of its slope at that time.
        self._slopes = np.zeros((2, *shape))
        #: The median of the last window.
        self.current = np.zeros(shape)
        #: A copy of ``current`` that, during a lasting departure, moves no faster than a drift could.
        self._followed = np.zeros(shape)
        self.rows_away = np.zeros(shape)
        #: The largest distance in the present departure, in scales.
        self.peak = np.zeros(shape)
        #: Tracking stops if the series has not departed within this many more rows.
        self._rows_to_wait = np.zeros(shape)
        self._rows_back = np.zeros(shape)
        #: The rows left until the median has settled after a jump.
        self._rows_to_settle = np.zeros(shape)

    @property
    def tracked(self) -> Bools:
        return np.isfinite(self.before)

    def extend(self, rows: Floats) -> None:
        self.history = np.concatenate([self.history, rows])[-len(self.history) :]

    def start(self, changed: Bools, *, hidden: bool = False) -> None:
        """Start tracking the series that have ``changed``, from their values before the change.

        ``hidden`` means that the detector could not see them, rather than that it saw a change. Their most recent slope
        is then allowed for too.
        """
        self._rows_to_wait[changed] = _RECENT_WINDOWS * self._window
        for kind, channel in np.argwhere(changed & ~self.tracked).tolist():
            series = (kind, channel)
            self._slopes[:, kind, channel] = self._learnt["slope"][series]
            if self.switches[series] or np.isnan(self.history[:, kind, channel]).all():
                low, high = self._range[:, kind, channel]
                self.before[series], self._age_rows[series] = (low + high) / 2, 0
                self._slack[series] = (high - low) / 2 + _CONSTANT_SCALE * abs(self.before[series])
            else:
                self._reference_from_history(series, hidden)

    def _reference_from_history(self, series: tuple[int, int], hidden: bool) -> None:
        """Estimate one series' value and slopes before the change, from medians of blocks of its history."""
        values, slopes = self.history[:, *series], self._slopes[:, *series]
        known = np.flatnonzero(np.isfinite(values))
        past = known[: max(len(known) - _RECENT_WINDOWS * self._window, (len(known) + 1) // 2)]
        block_count = min(max(2 * len(past) // self._window, 4), len(past))  # Blocks of about half a window.
        blocks = np.array_split(past, block_count)
        times, levels = np.array([(block.mean(), np.median(values[block])) for block in blocks]).T
        last = slice(-2 * _REFERENCE_WINDOWS, None)
        self.before[series], self._age_rows[series] = np.median(levels[last]), len(values) - times[last].mean()
        # A short history gives the value less precisely.
        extra_error = max(np.sqrt(self._window / len(past)) - _REFERENCE_WINDOWS**-0.5, 0)
        self._slack[series] = _AWAY_SCALES * self._learnt["scale"][series] * extra_error
        if len(blocks) >= 4:
            # With a short history, the second estimate stays the baseline's slope.
            replaced = 2 if len(past) >= 2 * _REFERENCE_WINDOWS * self._window else 1
            slopes[:replaced] = theilslopes(levels, times).slope
        if hidden and len(blocks) > 2 * _REFERENCE_WINDOWS:
            slopes[1] = theilslopes(levels[last], times[last]).slope

    def skip(self, rows: float) -> None:
        """Account for lost rows. After a long gap the history is cleared, since it is not the recent past."""
        self._age_rows += rows
        count = round(rows) if rows <= _REFERENCE_WINDOWS * self._window else len(self.history)
        self.extend(np.full((count, *self.before.shape), np.nan))

    def update(self) -> None:
        """Update the departures with the newest row. A series with too few good rows keeps its state."""
        window = self.history[-self._window :]
        with warnings.catch_warnings(action="ignore"):
            medians = np.nanmedian(window, axis=0)
        has_data = (2 * np.isfinite(window).sum(axis=0) >= self._window) & self.tracked
        lasting = self.rows_away >= self.lasting_rows
        self.current = np.where(has_data, medians, self.current)
        self._follow_drift(lasting)
        distance = self._distance() * has_data
        self.peak = np.maximum(self.peak, distance)
        back_scales = np.clip(_BACK_SHARE * self.peak, _BACK_SCALES, _MAX_BACK_SCALES)
        away = distance > np.where(self.rows_away > 0, back_scales, self._away_scales)
        self._rows_back = np.where(has_data, (self._rows_back + 1) * ~away, self._rows_back)
        away |= lasting & (self._rows_back < self.return_rows)
        self.rows_away = np.where(has_data, (self.rows_away + 1) * away, self.rows_away)
        self.peak *= self.rows_away > 0
        self._rows_to_wait -= has_data
        self.before[(self.rows_away == 0) & (self._rows_to_wait <= 0)] = np.nan
        self.release(lasting & (self.rows_away == 0), self.return_rows)

    def _follow_drift(self, lasting: Bools) -> None:
        """During a lasting departure, move ``before`` along with any change that is as slow as the earlier drift."""
        fastest = 2 * np.abs(self._slopes).max(axis=0)
        has_jumped = np.abs(self.current - self._followed) > _AWAY_SCALES * self._learnt["scale"]
        self._rows_to_settle = np.where(has_jumped, self._window, np.maximum(self._rows_to_settle - 1, 0))
        follows = lasting & (self._rows_to_settle == 0)
        step = np.clip(self.current - self._followed, -fastest, fastest) * follows
        self._followed = np.where(follows, self._followed + step, self.current)
        self.before += step
        self._age_rows += ~follows

    def _distance(self) -> Floats:
        """Return each series' distance in scales from where it could be if its drift had continued or stopped."""
        drifts = self._slopes * self._age_rows
        low = self.before + np.minimum(drifts.min(axis=0), 0) - self._slack
        high = self.before + np.maximum(drifts.max(axis=0), 0) + self._slack
        return np.nan_to_num(np.abs(self.current - np.clip(self.current, low, high)) / self._learnt["scale"])

    def release(self, which: Bools, rows: int) -> None:
        """Stop tracking some series, and take their last ``rows`` as normal by clearing their history before that."""
        moved = which & self.switches
        low, high = self._range
        self._range[:, moved] = np.minimum(low, self.current)[moved], np.maximum(high, self.current)[moved]
        self.before[which], self.rows_away[which], self.peak[which] = np.nan, 0, 0
        self.history[:-rows, which] = np.nan

    def memory(self) -> dict[str, Floats]:
        """Return the arrays that a checkpoint stores, by their stored names."""
        return {
            "rows": self.history,
            "before": self.before,
            "slack": self._slack,
            "age": self._age_rows,
            "slopes": self._slopes,
            "now": self.current,
            "followed": self._followed,
            "run": self.rows_away,
            "peak": self.peak,
            "waiting": self._rows_to_wait,
            "back": self._rows_back,
            "settling": self._rows_to_settle,
            "range": self._range,
        }
