"""Amplitude-integrated EEG and suppression. Both read the peak-to-peak amplitude in a sliding half second.

``marks`` are shaped (frames, channels): 1 where the signal is good, and NaN elsewhere.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._jit import kernel
from ...lanes.memory import load, store
from ...lanes.vector import LANES, maximum, minimum, splat, where
from ...monitoring.intake.filtering import Filter, butterworth, gain

#: The window moves by one block, and holds this many.
_BLOCK_SECONDS, _WINDOW_BLOCKS = 1 / 16, 8
SUPPRESSED_MICROVOLTS = 10.0
_SUPPRESSION_EPOCHS = 6
_SEEN, _QUIET = 1, 2
_MARGINS = (0.1, 0.9)
#: A zero and a pole that tilt the band by about 12 dB a decade, and where the gain is 1.
_TILT_HZ, _UNIT_GAIN_HZ = (1.5, 14.0), 10.0


@lru_cache(maxsize=8)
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

    def advance(self, samples: Floats, marks: Floats) -> Floats:
        """For each block and channel: that of the window which ends there, or NaN unless all of it is good."""
        blocks = max(1, round(len(samples) / self._block))
        bounds, out = np.empty((2, _WINDOW_BLOCKS - 1 + blocks, samples.shape[1])), np.empty((blocks, samples.shape[1]))
        bounds[:, :-blocks] = self._last
        _peak_to_peak(samples, marks, self._block, bounds[0], bounds[1], out)
        self._last = bounds[:, blocks:].copy()
        return out


@kernel(_nrt=False)
def _peak_to_peak(samples: Floats, marks: Floats, block: float, tops: Floats, bottoms: Floats, out: Floats) -> None:
    frame = len(samples) // len(marks)
    for row in range(len(out)):
        start, stop = int(row * block), int((row + 1) * block) if row + 1 < len(out) else len(samples)
        for channel in range(0, samples.shape[1], LANES):
            top, bottom = splat(-np.inf), splat(np.inf)
            for i in range(start, stop):
                top, bottom = maximum(load(samples, i, channel), top), minimum(load(samples, i, channel), bottom)
            for marked in range(start // frame, (stop - 1) // frame + 1):
                top *= load(marks, marked, channel)
            store(tops, row + _WINDOW_BLOCKS - 1, channel, top)
            store(bottoms, row + _WINDOW_BLOCKS - 1, channel, bottom)
            for earlier in range(row, row + _WINDOW_BLOCKS - 1):
                other = load(tops, earlier, channel)
                top = where(other == other, maximum(other, top), other)
                bottom = minimum(load(bottoms, earlier, channel), bottom)
            store(out, row, channel, top - bottom)


class Aeeg:
    def __init__(self, channels: int, rate: float) -> None:
        self._filter, self._envelope = Filter(channels, _aeeg_sections(rate)), _Envelope(channels, rate)

    def margins(self, samples: Floats, marks: Floats) -> Floats:
        """The lower and the upper one of each channel, from an epoch shaped (time, channels)."""
        ordered = self._envelope.advance(self._filter.apply(samples), marks).T.copy()
        ordered.sort()  # NaN goes last.
        _pick_margins(ordered, margins := np.empty((len(_MARGINS), len(ordered))))
        return margins


@kernel(_nrt=False)
def _pick_margins(ordered: Floats, margins: Floats) -> None:
    for channel in range(len(ordered)):
        last = ordered.shape[1] - 1
        while last and not np.isfinite(ordered[channel, last]):
            last -= 1
        for margin, share in enumerate(_MARGINS):
            margins[margin, channel] = ordered[channel, round(share * last)]


class Suppression:
    def __init__(self, channels: int, rate: float) -> None:
        self._envelope = _Envelope(channels, rate)
        #: Each epoch's number, and its windows, shaped (channels, blocks): 0, _SEEN or _QUIET.
        self._minute: list[tuple[int, NDArray[np.int8]]] = []

    def share(self, epoch: int, microvolts: Floats, marks: Floats) -> Floats:
        """Of the last minute's good signal, the share that lies in a quiet window."""
        amplitude = self._envelope.advance(microvolts, marks)
        windows = np.add(np.isfinite(amplitude), amplitude < SUPPRESSED_MICROVOLTS, dtype=np.int8).T.copy()
        self._minute = [one for one in self._minute if one[0] > epoch - _SUPPRESSION_EPOCHS] + [(epoch, windows)]
        shares = np.empty(len(windows))
        _quiet_share(np.concatenate([windows for _, windows in self._minute], axis=1), shares)
        return shares


@kernel(_nrt=False)
def _quiet_share(windows: NDArray[np.int8], shares: Floats) -> None:
    # A window covers the block that it ends at, and those before it that no earlier window of its kind has.
    for channel in range(len(windows)):
        seen = quiet = 0
        last_seen = last_quiet = -1
        for block in range(windows.shape[1]):
            if windows[channel, block] >= _SEEN:
                seen, last_seen = seen + min(block - last_seen, _WINDOW_BLOCKS), block
            if windows[channel, block] == _QUIET:
                quiet, last_quiet = quiet + min(block - last_quiet, _WINDOW_BLOCKS), block
        shares[channel] = quiet / seen if seen else np.nan
