"""Measuring the trends of one epoch."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...monitoring.intake.filtering import Filter, band_pass, gain
from ...monitoring.intake.quality import Problem
from ...monitoring.timing import FrameGrid
from ..sides import mirror_pairs
from .amplitude import Aeeg, Suppression
from .definitions import TRENDS, EpochSignal, SpectralTrend
from .spectrum import Spectrum, Welch

#: A slower stream has no trends, since its spectrum would not reach 30 Hz.
LEAST_RATE_HZ = 60.0
_HIGH_PASS_HZ, _LOW_PASS_HZ, _DECIMATED_HZ = 0.5, 30.0, 100.0
#: A slower stream is not low-passed, since that would remove the top of its spectrum beyond correction.
_LOW_PASS_RATE_HZ = 64.0
#: A jump starts a burst, and is no electrode pop, if this many frames swing this many times more than calm frames.
_BURST_FRAMES, _BURST_RATIO = 2, 5.0
#: The quality check notices a fault at most this many frames after it began.
_NOTICE_FRAMES = 2
#: No amplifier is as quiet as this. The electrodes are shorted, or the unit is not the one stated.
_IMPOSSIBLE_MICROVOLTS = 0.1


class FilteredFrames(NamedTuple):
    """Consecutive frames, filtered for the trends."""

    #: Shaped (time, channels).
    samples: Floats
    #: The ``Problem`` of each frame and channel.
    problems: Ints
    #: Each frame's mean absolute step minus its net step. It is large in a burst, and near 0 as a pop decays.
    swings: Floats


def _good_frames(problems: Ints, swings: Floats) -> Bools:
    """Return which frames to measure. A burst that looks like a pop is kept, or burst suppression would look flat."""
    if (good := problems < Problem.NOISE.value).all():
        return good
    popped = problems == Problem.POP
    for channel in np.flatnonzero(popped.any(axis=0) & good.any(axis=0)):
        calm = np.quantile(swings[good[:, channel], channel], 0.25)
        if np.sum(swings[popped[:, channel], channel] > _BURST_RATIO * calm) >= _BURST_FRAMES:
            good[:, channel] |= popped[:, channel]
    for _ in range(_NOTICE_FRAMES):
        good[:-1] &= good[1:]
    return good


class EpochMeter:
    """Filters a stream and measures its epochs. ``scales`` convert each channel to µV; None if that is unknown."""

    def __init__(self, channels: tuple[str, ...], grid: FrameGrid, scales: Floats | None) -> None:
        size = grid.frame * grid.decimation
        decimation = max(step for step in range(1, max(1, int(grid.rate / _DECIMATED_HZ)) + 1) if size % step == 0)
        sections = band_pass(grid.rate, (_HIGH_PASS_HZ, _LOW_PASS_HZ if grid.rate >= _LOW_PASS_RATE_HZ else np.inf))
        self._filter = Filter(len(channels), sections, decimation)
        self._count, self._rate, self._frame = len(channels), grid.rate / decimation, size // decimation
        self._welch = Welch(self._rate, lambda frequencies: gain(sections, grid.rate, frequencies))
        self._left, self._right = np.array(mirror_pairs(channels), int).reshape(-1, 2).T
        self._has_unit, self._factors = scales is not None, None if scales is None or (scales == 1).all() else scales
        self._has_begun = False
        self.forget()

    def forget(self) -> None:
        """Reset the trends that depend on earlier epochs."""
        self._aeeg, self._suppression = Aeeg(self._count, self._rate), Suppression(self._count, self._rate)

    def filter(self, raw: Floats, problems: Ints, steps: Floats, *, follows_on: bool) -> FilteredFrames:
        """Filter the repaired raw samples of some ``Frames``. After a gap (not ``follows_on``) the filter restarts."""
        problems = np.where(steps > 0, problems, Problem.FLAT.value)
        if not (follows_on and self._has_begun):
            self._filter.memory[:], self._filter.offset[:], problems[0] = 0.0, raw[0], Problem.NOT_FINITE
            self._has_begun = True
        by_frame = raw.reshape(len(problems), -1, self._count)
        net_steps = np.abs(by_frame[:, -1] - by_frame[:, 0]) / by_frame.shape[1]
        return FilteredFrames(self._filter.apply(raw), problems, steps - net_steps)

    def measure(self, number: int, frames: FilteredFrames) -> tuple[Floats, dict[str, Floats]]:
        """Return each channel's power density and each trend's values, for the epoch with this number."""
        with np.errstate(all="ignore"):
            epoch = self._signal(number, frames)
            rows = [
                trend.measure(epoch.spectrum) if isinstance(trend, SpectralTrend) else trend.measure(epoch)
                for trend in TRENDS
            ]
        for trend, row in zip(TRENDS, rows, strict=True):
            if np.shape(row) != (self._count,):
                raise ValueError(f"the trend {trend.name!r} has the shape {np.shape(row)}, not one value a channel")
        table = np.where(epoch.spectrum.total_power > 0, rows, np.nan)
        return epoch.spectrum.density, {trend.name: row for trend, row in zip(TRENDS, table, strict=True)}

    def _signal(self, number: int, frames: FilteredFrames) -> EpochSignal:
        good = _good_frames(frames.problems, frames.swings)
        mask = np.where(good, 1.0, np.nan)
        samples = frames.samples if self._factors is None else frames.samples * self._factors
        masked = samples if good.all() else samples * mask.repeat(self._frame, axis=0)
        density = self._welch.density(masked)
        low, high = self._aeeg.margins(samples, mask)
        suppression = np.full(self._count, np.nan)
        if self._has_unit:
            plausible = np.where(high >= _IMPOSSIBLE_MICROVOLTS, 1.0, np.nan)
            density *= plausible[:, None]  # A channel with no spectrum gets NaN for every trend.
            suppression = self._suppression.share(number, samples, mask * plausible)
        return EpochSignal(masked, self._rate, Spectrum(density), self._left, self._right, low, high, suppression)
