"""From the frames of one epoch to each channel's measures."""

import numpy as np

from ..._arrays import Bools, Floats
from ...monitoring.intake.filtering import Filter, band_pass, gain
from ...monitoring.intake.frames import Frames
from ...monitoring.intake.quality import Problem
from ...monitoring.timing import Grid
from ..sides import mirror_pairs
from .amplitude import Aeeg, Suppression
from .spectrum import BANDS, Welch, band_powers, spectral_edge

MEASURES = (*BANDS, "sef95", "suppression", "aeeg_low", "aeeg_high", "alpha_delta", "asymmetry")
#: Below this the spectrum would not reach 30 Hz.
LEAST_RATE_HZ = 60.0
_BAND_HZ, _DECIMATED_HZ = (0.5, 30.0), 100.0
#: A fault is noticed this many frames after it began, at most.
_NOTICE_FRAMES = 2
#: No amplifier is as quiet as this. The electrodes are shorted, or the unit is not the one stated.
_IMPOSSIBLE_MICROVOLTS = 0.1


class Meter:
    """``scales`` turn each channel into microvolts. Without them there is no suppression."""

    def __init__(self, channels: tuple[str, ...], grid: Grid, scales: Floats | None) -> None:
        size = grid.frame * grid.decimation
        decimation = max(step for step in range(1, max(1, int(grid.rate / _DECIMATED_HZ)) + 1) if size % step == 0)
        sections = band_pass(grid.rate, _BAND_HZ)
        self._filter = Filter(len(channels), sections, decimation)
        self._count, self._rate, self._frame = len(channels), grid.rate / decimation, size // decimation
        self._welch = Welch(self._rate, lambda frequencies: gain(sections, grid.rate, frequencies))
        self._pairs = np.array(mirror_pairs(channels), int).reshape(-1, 2).T
        self._scales = scales
        self._offset: Floats | None = None
        self.forget()

    def forget(self) -> None:
        self._aeeg, self._suppression = Aeeg(self._count, self._rate), Suppression(self._count, self._rate)

    def prepare(self, frames: Frames) -> tuple[Floats, Bools]:
        """The filtered samples shaped (frames, time, channels), and which frames of each channel are good."""
        good = (frames.problems < Problem.NOISE) & (frames.steps > 0)
        if frames.start == 0 or self._offset is None:  # These samples do not follow on from the last.
            self._filter.memory[:], self._offset, good[0] = 0.0, frames.mended[0].copy(), False
        return self._filter.apply(frames.mended - self._offset).reshape(len(good), self._frame, -1), good

    def measure(self, epoch: int, samples: Floats, good: Bools) -> tuple[Floats, dict[str, Floats]]:
        """Each channel's spectrum, and its ``MEASURES``."""
        for _ in range(_NOTICE_FRAMES):
            good[:-1] &= good[1:]
        samples, good = samples.reshape(-1, self._count), good.repeat(self._frame, axis=0)
        if self._scales is not None:
            samples = samples * self._scales
        with np.errstate(all="ignore"):
            density = self._welch.density(np.ascontiguousarray(samples.T), good.T)
            values = band_powers(density)
            total = np.sum(list(values.values()), axis=0)
            values["sef95"] = spectral_edge(density)
            values["alpha_delta"] = values["alpha"] / values["delta"]
            values["asymmetry"] = self._asymmetry(total)
            values["aeeg_low"], values["aeeg_high"] = self._aeeg.margins(samples, good)
            believable = (values["aeeg_high"] >= _IMPOSSIBLE_MICROVOLTS) & (self._scales is not None)
            values["suppression"] = np.where(
                believable, self._suppression.share(epoch, samples, good & believable), np.nan
            )
        return density, {name: np.where(total > 0, values[name], np.nan) for name in MEASURES}

    def _asymmetry(self, power: Floats) -> Floats:
        left, right = self._pairs
        asymmetry = np.full(self._count, np.nan)
        asymmetry[left] = asymmetry[right] = (power[right] - power[left]) / (power[right] + power[left])
        return asymmetry
