"""Whether channels stay away from where they were before a change."""

import warnings

import numpy as np
from scipy.stats import theilslopes

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..detectors.contrasts import fit_units, summarise, window_means
from ..detectors.level import Level

#: In scales of the baseline: a channel is away from the first on, and is back under the second.
_AWAY, _BACK = 4.0, 2.0
#: It is back too once this share of its largest departure is left, since machines do not return exactly.
_LEFT_OVER = 0.25
_LEAST_SCALE = 0.05
#: In windows: the past that is kept, the newest part that may hold the change, and what gives the level before it.
_KEPT, _RECENT, _LEVEL = 18, 2, 4


def window_rows(level: Level) -> int:
    """How many rows are averaged: half of the detector's longest window."""
    return max(2, level.windows[-1].lag // level.hop // 2)


def learn(baseline: Floats, level: Level) -> Reference:
    """The baseline's slope, and as a scale how far the means of a window stray from that line."""
    units, length = fit_units(baseline), window_rows(level)
    rows = summarise(baseline, level.hop, units)
    times = np.arange(len(rows))[:, None, None] - (len(rows) - 1) / 2
    slope = (times * rows).sum(axis=0) / max((times**2).sum(), 1.0)
    rows = rows - slope * times
    scale = rows.std(axis=0) / np.sqrt(length)
    if len(rows) > 2 * length:
        scale = np.maximum(scale, window_means(rows, length).std(axis=0))
    return units | {"slope": slope, "scale": np.maximum(scale * (1 + 2 * length / len(rows)), _LEAST_SCALE)}


class Watch:
    """Rows come one by one, with NaN for a bad channel. Arrays are shaped (mean and spread, channels)."""

    def __init__(self, length: int, learnt: Reference, caution: float) -> None:
        self._length, self._scale, self._usual_slope = length, learnt["scale"], learnt["slope"]
        self._away = _AWAY * 1.5**caution
        #: One spike moves the mean for a window's length, so a departure must last longer.
        self.lasting = int(np.ceil(1.5 * length * 1.25**caution))
        shape = self._scale.shape
        self.rows = np.full((_KEPT * length, *shape), np.nan)
        #: Where each was before the change, or NaN if it is not being watched; its slope then; the rows since then.
        self.before, self._slope, self._age = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape)
        #: The mean of the last window, and the same as far as a drift could have brought it there.
        self.now, self._followed = np.zeros(shape), np.zeros(shape)
        #: For how many rows it has been away, the most scales that it was, and the rows left for it to go away in.
        self.run, self.peak, self._waiting = np.zeros(shape), np.zeros(shape), np.zeros(shape)

    @property
    def is_idle(self) -> bool:
        return bool(np.isnan(self.before).all())

    def extend(self, rows: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])[-len(self.rows) :]

    def begin(self, changed: Bools) -> None:
        """Note where each of those that have just ``changed`` was before."""
        self._waiting[changed] = _RECENT * self._length
        for kind, channel in np.argwhere(changed & np.isnan(self.before)):
            values = self.rows[:, kind, channel]
            known = np.flatnonzero(np.isfinite(values))
            past = known[: max(len(known) - _RECENT * self._length, len(known) // 2)]
            if len(past) < 4:
                continue
            blocks = np.array_split(past, int(np.clip(2 * len(past) // self._length, 4, len(past))))
            times, means = np.array([(block.mean(), values[block].mean()) for block in blocks]).T
            self.before[kind, channel] = np.median(means[-2 * _LEVEL :])
            self._slope[kind, channel] = theilslopes(means, times).slope
            self._age[kind, channel] = len(values) - times[-2 * _LEVEL :].mean()

    def judge(self) -> None:
        """Take the newest row into account. A channel with no good rows stays as it was."""
        with warnings.catch_warnings(action="ignore"):
            now = np.nanmean(self.rows[-self._length :], axis=0)
        seen, lasting = np.isfinite(now) & np.isfinite(self.before), self.run >= self.lasting
        self.now = np.where(seen, now, self.now)
        self._follow_drift(lasting)
        distance = self._distance()
        self.peak = np.maximum(self.peak, distance)
        away = distance > np.where(self.run > 0, np.maximum(_BACK, _LEFT_OVER * self.peak), self._away)
        self.run = np.where(seen, (self.run + 1) * away, self.run)
        self.peak *= self.run > 0
        self._waiting -= 1
        self.before[(self.run == 0) & (self._waiting <= 0)] = np.nan
        self.release(lasting & (self.run == 0))

    def _follow_drift(self, lasting: Bools) -> None:
        """During a lasting departure, the way back moves with whatever is as slow as the drift was."""
        fastest = 2 * np.maximum(np.abs(self._slope), np.abs(self._usual_slope))
        step = np.clip(self.now - self._followed, -fastest, fastest) * lasting
        self._followed = np.where(lasting, self._followed + step, self.now)
        self.before += step
        self._age += ~lasting

    def _distance(self) -> Floats:
        """In scales. A drift may go on or stop, so anything between those is no departure."""
        ways = self.before + np.array([0 * self._slope, self._slope, self._usual_slope]) * self._age
        return np.nan_to_num(np.abs(self.now - np.clip(self.now, ways.min(axis=0), ways.max(axis=0))) / self._scale)

    def release(self, which: Bools) -> None:
        """Where they are now is their normal. What they were while away must not become the next past."""
        self.before[which], self.run[which], self.peak[which] = np.nan, 0, 0
        self.rows[: -self._length // 2, which] = np.nan

    def memory(self) -> dict[str, Floats]:
        names = ("rows", "before", "_slope", "_age", "now", "_followed", "run", "peak", "_waiting")
        return {name.lstrip("_"): getattr(self, name) for name in names}
