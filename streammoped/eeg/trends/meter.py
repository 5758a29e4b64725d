"""From the frames of one epoch to each channel's measures."""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...monitoring.intake.filtering import Filter, band_pass, gain
from ...monitoring.intake.quality import Problem
from ...monitoring.timing import FrameGrid
from ..sides import mirror_pairs
from .amplitude import Aeeg, Suppression
from .spectrum import BANDS, Welch, band_powers, spectral_edge

MEASURES = (*BANDS, "sef95", "suppression", "aeeg_low", "aeeg_high", "alpha_delta", "asymmetry")
#: Below this the spectrum would not reach 30 Hz.
LEAST_RATE_HZ = 60.0
_BAND_HZ, _DECIMATED_HZ = (0.5, 30.0), 100.0
#: Below this a low-pass would leave nothing of the spectrum's top to correct.
_LOW_PASS_RATE_HZ = 64.0
#: A jump is a burst's onset, and no pop, if this many frames after it swing so many times as far as the calm ones.
_BURST_FRAMES, _BURST_RATIO = 2, 5.0
#: A fault is noticed this many frames after it began, at most.
_NOTICE_FRAMES = 2
#: No amplifier is as quiet as this. The electrodes are shorted, or the unit is not the one stated.
_IMPOSSIBLE_MICROVOLTS = 0.1

#: The filtered samples shaped (time, channels); and for each frame and channel, its Problem and its swing.
#: That is the mean step less the net one, so a pop's smooth decay has none.
Prepared = tuple[Floats, Ints, Floats]


def _good(problems: Ints, swings: Floats) -> Bools:
    """To cut out a burst that rises from suppression like a pop would leave a trace that looks inactive."""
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
    """``scales`` turn each channel into microvolts. Without them there is no suppression."""

    def __init__(self, channels: tuple[str, ...], grid: FrameGrid, scales: Floats | None) -> None:
        size = grid.frame * grid.decimation
        decimation = max(step for step in range(1, max(1, int(grid.rate / _DECIMATED_HZ)) + 1) if size % step == 0)
        sections = band_pass(grid.rate, _BAND_HZ if grid.rate >= _LOW_PASS_RATE_HZ else (_BAND_HZ[0], np.inf))
        self._filter = Filter(len(channels), sections, decimation)
        self._count, self._rate, self._frame = len(channels), grid.rate / decimation, size // decimation
        self._welch = Welch(self._rate, lambda frequencies: gain(sections, grid.rate, frequencies))
        self._pairs = np.array(mirror_pairs(channels), int).reshape(-1, 2).T
        self._has_unit, self._factors = scales is not None, None if scales is None or (scales == 1).all() else scales
        self._has_begun = False
        self.forget()

    def forget(self) -> None:
        self._aeeg, self._suppression = Aeeg(self._count, self._rate), Suppression(self._count, self._rate)

    def prepare(self, mended: Floats, problems: Ints, steps: Floats, *, follows_on: bool) -> Prepared:
        """The arrays are those of some ``Frames``."""
        problems = np.where(steps > 0, problems, Problem.FLAT.value)
        if not (follows_on and self._has_begun):
            self._filter.memory[:], self._filter.offset[:], problems[0] = 0.0, mended[0], Problem.NOT_FINITE
            self._has_begun = True
        raw = mended.reshape(len(problems), -1, self._count)
        return self._filter.apply(mended), problems, steps - np.abs(raw[:, -1] - raw[:, 0]) / raw.shape[1]

    def measure(self, epoch: int, samples: Floats, problems: Ints, swings: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Each channel's spectrum, and its ``MEASURES``."""
        good = _good(problems, swings)
        marks = np.where(good, 1.0, np.nan)
        with np.errstate(all="ignore"):
            if self._factors is not None:
                samples = samples * self._factors
            density = self._welch.density(samples if good.all() else samples * marks.repeat(self._frame, axis=0))
            low, high = self._aeeg.margins(samples, marks)
            suppression = np.full(self._count, np.nan)
            if self._has_unit:
                believable = np.where(high >= _IMPOSSIBLE_MICROVOLTS, 1.0, np.nan)
                density *= believable[:, None]  # Where it is not, no measure is.
                suppression = self._suppression.share(epoch, samples, marks * believable)
            values = band_powers(density)
            total = sum(values.values(), np.zeros(self._count))
            values["sef95"] = spectral_edge(density)
            values["alpha_delta"] = values["alpha"] / values["delta"]
            values["asymmetry"] = self._asymmetry(total)
            values |= {"aeeg_low": low, "aeeg_high": high, "suppression": suppression}
        table = np.where(total > 0, [values[name] for name in MEASURES], np.nan)
        return density, dict(zip(MEASURES, table, strict=True))

    def _asymmetry(self, power: Floats) -> Floats:
        left, right = self._pairs
        asymmetry = np.full(self._count, np.nan)
        asymmetry[left] = asymmetry[right] = (power[right] - power[left]) / (power[right] + power[left])
        return asymmetry
