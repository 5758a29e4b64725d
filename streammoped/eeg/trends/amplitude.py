"""Amplitude-integrated EEG and suppression. Both read the peak-to-peak amplitude in a sliding half second."""

from collections import deque

import numpy as np

from ..._arrays import Bools, Floats
from ...monitoring.intake.filtering import Filter, butterworth, gain

#: The window moves by one block, and holds this many.
_BLOCK_SECONDS, _WINDOW_BLOCKS = 1 / 16, 8
SUPPRESSED_MICROVOLTS = 10.0
_SUPPRESSION_EPOCHS = 6
_MARGINS = (0.1, 0.9)
#: A zero and a pole that tilt the band by about 12 dB a decade, and where the gain is 1.
_TILT_HZ, _UNIT_GAIN_HZ = (1.5, 14.0), 10.0


def _aeeg_sections(rate: float) -> Floats:
    zero, pole = np.exp(-2 * np.pi * np.array(_TILT_HZ) / rate)
    tilt = np.array([[1, -zero, 0, 1, -pole, 0]])
    sections = np.concatenate([butterworth(4, 1.8, "highpass", rate), butterworth(8, 16.5, "lowpass", rate), tilt])
    sections[-1, :3] /= gain(sections, rate, np.array([_UNIT_GAIN_HZ]))
    return sections


class _Envelope:
    """Windows reach back into the epoch before."""

    def __init__(self, channels: int, rate: float) -> None:
        self._block = rate * _BLOCK_SECONDS
        self._last = np.full((2, _WINDOW_BLOCKS - 1, channels), np.nan)

    def advance(self, samples: Floats, good: Bools) -> Floats:
        """For each block and channel: that of the window which ends there, or NaN unless all of it is good."""
        starts = (np.arange(max(1, round(len(samples) / self._block))) * self._block).astype(int)
        samples = np.where(good, samples, np.nan)
        new = np.stack([np.maximum.reduceat(samples, starts), -np.minimum.reduceat(samples, starts)])
        bounds = np.concatenate([self._last, new], axis=1)
        self._last = bounds[:, len(starts) :]
        for width in (1, 2, 4):  # Each step doubles the window.
            bounds = np.maximum(bounds[:, width:], bounds[:, :-width])
        return bounds[0] + bounds[1]


class Aeeg:
    def __init__(self, channels: int, rate: float) -> None:
        self._filter, self._envelope = Filter(channels, _aeeg_sections(rate)), _Envelope(channels, rate)

    def margins(self, samples: Floats, good: Bools) -> Floats:
        """The lower and the upper one of each channel, from an epoch shaped (time, channels)."""
        ordered = np.sort(self._envelope.advance(self._filter.apply(samples), good), axis=0)  # NaN goes last.
        last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
        return np.take_along_axis(ordered, np.outer(_MARGINS, last).round().astype(int), axis=0)


class Suppression:
    def __init__(self, channels: int, rate: float) -> None:
        self._envelope = _Envelope(channels, rate)
        #: Each epoch's number, and which of its windows are good and which are quiet.
        self._minute: deque[tuple[int, Bools, Bools]] = deque()

    def share(self, epoch: int, microvolts: Floats, good: Bools) -> Floats:
        """Of the last minute's good signal, the share that lies in a quiet window."""
        amplitude = self._envelope.advance(microvolts, good)
        self._minute.append((epoch, np.isfinite(amplitude), amplitude < SUPPRESSED_MICROVOLTS))
        while self._minute[0][0] <= epoch - _SUPPRESSION_EPOCHS:
            self._minute.popleft()
        _, seen, quiet = zip(*self._minute, strict=True)
        seen_blocks, quiet_blocks = _covered(np.concatenate(seen)), _covered(np.concatenate(quiet))
        return quiet_blocks / np.where(seen_blocks, seen_blocks, np.nan)


def _covered(windows: Bools) -> Floats:
    """How many blocks of each channel lie in one of these windows."""
    for width in (1, 2, 4):
        windows[:-width] |= windows[width:]
    return windows.sum(axis=0, dtype=float)
