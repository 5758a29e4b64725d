"""Whether channels stay away from where they were before a change."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import theilslopes

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..detectors.contrasts import MEAN, fit_units, summarise, without_spikes
from ..detectors.level import Level

#: In scales of the baseline: a channel is away from the first on, and is back under the second.
_AWAY, _BACK = 4.0, 2.0
#: Machines do not return exactly, so this share of the largest departure may be left, up to so many scales.
_LEFT_OVER, _MOST_LEFT_OVER = 0.25, 8.0
#: The least scale, and that of a channel which never moved in the baseline.
_LEAST_SCALE, _NO_SCALE = 0.05, 1e-9
#: How much more a median varies than a mean.
_MEDIAN_NOISE = 1.25
#: In windows: the past that is kept, the newest part that may hold the change, and what gives the level before it.
_KEPT, _RECENT, _LEVEL = 18, 2, 4


def window_rows(level: Level) -> int:
    """Of how many rows the median is taken: half of the detector's longest window."""
    return max(2, level.windows[-1].lag // level.hop // 2)


def learn(baseline: Floats, level: Level) -> Reference:
    """The baseline's range, slope and last rows; and as a scale, how far a window's median strays from its course."""
    baseline = without_spikes(baseline)
    units, length = fit_units(baseline), window_rows(level)
    rows = summarise(baseline, level.hop, units)
    times = np.arange(len(rows))[:, None, None] - (len(rows) - 1) / 2
    slope = (times * rows).sum(axis=0) / max((times**2).sum(), 1.0)
    levels, medians = (_medians(values, length) for values in (rows, rows - slope * times))
    wander, lag = medians.std(axis=0), _LEVEL * length
    if len(rows) >= 4 * lag:  # A slow cycle is no line, but each part of it nearly is.
        wander = np.minimum(wander, (medians[2 * lag :] - 2 * medians[lag:-lag] + medians[: -2 * lag]).std(axis=0))
    noise = _MEDIAN_NOISE * np.diff(rows, axis=0).std(axis=0) / np.sqrt(2 * length)
    scale = np.maximum(np.maximum(noise, wander) * (1 + 2 * length / len(rows)), _LEAST_SCALE)
    scale = np.where(np.ptp(baseline, axis=0) > 0, scale, _NO_SCALE)
    limits = np.array([levels.min(axis=0), levels.max(axis=0)])
    return units | {"slope": slope, "scale": scale, "range": limits, "tail": rows[-_KEPT * length :]}


def _medians(rows: Floats, length: int) -> Floats:
    return np.median(sliding_window_view(rows, min(length, len(rows)), axis=0), axis=-1)


class Watch:
    """Rows come one by one, with NaN for a bad channel. Arrays are shaped (mean and spread, channels)."""

    def __init__(self, length: int, learnt: Reference, caution: float) -> None:
        self._length, self._learnt = length, learnt
        self._away = _AWAY * 1.5**caution
        #: For so many rows a departure must last.
        self.lasting = int(np.ceil(length * 1.5**caution))
        #: And for so many a return.
        self.returning = _RECENT * length
        shape = learnt["scale"].shape
        self.rows = np.full((_KEPT * length, *shape), np.nan)
        #: Set points and switches are held against their range in the baseline, and not against their past.
        self.switches = np.zeros(shape, bool)
        self.switches[MEAN] = learnt["switches"] > 0
        self._range = np.where(self.switches, learnt["limits"][:, None], learnt["range"])
        #: Where each was before the change, or NaN if it is not being watched; how far around there; the rows since.
        self.before, self._slack, self._age = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape)
        #: The two slopes that it may have had then.
        self._slopes = np.zeros((2, *shape))
        #: The median of the last window, and the same as far as a drift could have brought it there.
        self.now, self._followed = np.zeros(shape), np.zeros(shape)
        #: For how many rows it has been away, and the most scales that it was.
        self.run, self.peak = np.zeros(shape), np.zeros(shape)
        #: The rows left for it to go away in, and those for which it has been back.
        self._waiting, self._back = np.zeros(shape), np.zeros(shape)
        #: The rows left until its median has settled after a jump.
        self._settling = np.zeros(shape)

    @property
    def watched(self) -> Bools:
        return np.isfinite(self.before)

    def extend(self, rows: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])[-len(self.rows) :]

    def begin(self, changed: Bools, *, unseen: bool = False) -> None:
        """Note where each of those that have ``changed`` was before. If they were only ``unseen``, allow them more."""
        self._waiting[changed] = _RECENT * self._length
        for kind, channel in np.argwhere(changed & ~self.watched).tolist():
            at = (kind, channel)
            self._slopes[:, kind, channel] = self._learnt["slope"][at]
            if self.switches[at] or np.isnan(self.rows[:, kind, channel]).all():
                low, high = self._range[:, kind, channel]
                self.before[at], self._age[at] = (low + high) / 2, 0
                self._slack[at] = (high - low) / 2 + _NO_SCALE * abs(self.before[at])
            else:
                self._note_past(at, unseen)

    def _note_past(self, at: tuple[int, int], unseen: bool) -> None:
        values, slopes = self.rows[:, *at], self._slopes[:, *at]
        known = np.flatnonzero(np.isfinite(values))
        past = known[: max(len(known) - _RECENT * self._length, (len(known) + 1) // 2)]
        blocks = np.array_split(past, min(max(2 * len(past) // self._length, 4), len(past)))
        times, levels = np.array([(block.mean(), np.median(values[block])) for block in blocks]).T
        last = slice(-2 * _LEVEL, None)
        self.before[at], self._age[at] = np.median(levels[last]), len(values) - times[last].mean()
        # A short past gives the level less well, and leaves the baseline's slope open too.
        self._slack[at] = _AWAY * self._learnt["scale"][at] * max(np.sqrt(self._length / len(past)) - _LEVEL**-0.5, 0)
        if len(blocks) >= 4:
            slopes[: 1 + (len(past) >= 2 * _LEVEL * self._length)] = theilslopes(levels, times).slope
        if unseen and len(blocks) > 2 * _LEVEL:
            slopes[1] = theilslopes(levels[last], times[last]).slope

    def skip(self, rows: float) -> None:
        """So many rows were lost. After many, those before them are no longer the recent past."""
        self._age += rows
        count = round(rows) if rows <= _LEVEL * self._length else len(self.rows)
        self.extend(np.full((count, *self.before.shape), np.nan))

    def judge(self) -> None:
        """Take the newest row into account. A channel with too few good rows stays as it was."""
        window = self.rows[-self._length :]
        with warnings.catch_warnings(action="ignore"):
            now = np.nanmedian(window, axis=0)
        seen = (2 * np.isfinite(window).sum(axis=0) >= self._length) & self.watched
        lasting = self.run >= self.lasting
        self.now = np.where(seen, now, self.now)
        self._follow_drift(lasting)
        distance = self._distance() * seen
        self.peak = np.maximum(self.peak, distance)
        back = np.clip(_LEFT_OVER * self.peak, _BACK, _MOST_LEFT_OVER)
        away = distance > np.where(self.run > 0, back, self._away)
        self._back = np.where(seen, (self._back + 1) * ~away, self._back)
        away |= lasting & (self._back < self.returning)
        self.run = np.where(seen, (self.run + 1) * away, self.run)
        self.peak *= self.run > 0
        self._waiting -= seen
        self.before[(self.run == 0) & (self._waiting <= 0)] = np.nan
        self.release(lasting & (self.run == 0), self.returning)

    def _follow_drift(self, lasting: Bools) -> None:
        """During a lasting departure, the way back moves with whatever is as slow as the drift was."""
        fastest = 2 * np.abs(self._slopes).max(axis=0)
        has_jumped = np.abs(self.now - self._followed) > _AWAY * self._learnt["scale"]
        self._settling = np.where(has_jumped, self._length, np.maximum(self._settling - 1, 0))
        follows = lasting & (self._settling == 0)
        step = np.clip(self.now - self._followed, -fastest, fastest) * follows
        self._followed = np.where(follows, self._followed + step, self.now)
        self.before += step
        self._age += ~follows

    def _distance(self) -> Floats:
        """In scales. A drift may go on or stop, so anything between those is no departure."""
        drifts = self._slopes * self._age
        low = self.before + np.minimum(drifts.min(axis=0), 0) - self._slack
        high = self.before + np.maximum(drifts.max(axis=0), 0) + self._slack
        return np.nan_to_num(np.abs(self.now - np.clip(self.now, low, high)) / self._learnt["scale"])

    def release(self, which: Bools, rows: int) -> None:
        """Where they were for the last ``rows`` is their normal. The time before must not become their past."""
        moved = which & self.switches
        self._range[:, moved] = np.minimum(self._range[0], self.now)[moved], np.maximum(self._range[1], self.now)[moved]
        self.before[which], self.run[which], self.peak[which] = np.nan, 0, 0
        self.rows[:-rows, which] = np.nan

    def memory(self) -> dict[str, Floats]:
        names = ("rows", "before", "_slack", "_age", "_slopes", "now", "_followed", "run", "peak", "_waiting", "_back")
        return {name.lstrip("_"): getattr(self, name) for name in (*names, "_settling", "_range")}
