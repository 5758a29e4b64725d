"""Amplitude-integrated EEG and suppression. Both use the peak-to-peak amplitude in a sliding window of 0.5 s.

A ``mask`` is shaped (frames, channels): 1 where the signal is good, and NaN elsewhere.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats
from ..._jit import kernel
from ...lanes.memory import load, store
from ...lanes.vector import LANES, maximum, minimum, splat, where
from ...monitoring.intake.filtering import Filter, butterworth, gain

#: The window moves in steps of one block. These are a block's length, and the number of blocks in a window.
_BLOCK_SECONDS, _WINDOW_BLOCKS = 1 / 16, 8
SUPPRESSED_MICROVOLTS = 10.0
_SUPPRESSION_EPOCHS = 6
#: The kinds of window: one of good signal, and one that is also suppressed. A window with bad signal is 0.
_GOOD, _SUPPRESSED = 1, 2
#: The quantiles of an epoch's amplitudes that are the aEEG's lower and upper margin.
_MARGINS = (0.1, 0.9)
#: The aEEG filter's gain rises by about 12 dB a decade between this zero and this pole.
_TILT_HZ = (1.5, 14.0)
_UNIT_GAIN_HZ = 10.0


@lru_cache(maxsize=8)
def _aeeg_sections(rate: float) -> Floats:
    zero, pole = np.exp(-2 * np.pi * np.array(_TILT_HZ) / rate)
    tilt = np.array([[1, -zero, 0, 1, -pole, 0]])
    sections = np.concatenate([butterworth(4, 1.8, "highpass", rate), butterworth(8, 16.5, "lowpass", rate), tilt])
    sections[-1, :3] /= gain(sections, rate, np.array([_UNIT_GAIN_HZ]))
    return sections


class _Envelope:
    """The sliding peak-to-peak amplitude. It keeps the last blocks, so windows continue from epoch to epoch."""

    def __init__(self, channels: int, rate: float) -> None:
        self._block = rate * _BLOCK_SECONDS
        self._last = np.full((2, _WINDOW_BLOCKS - 1, channels), np.nan)

    def advance(self, samples: Floats, mask: Floats) -> Floats:
        """Return the amplitude of the window that ends at each block, by channel. It is NaN if any of it is bad."""
        blocks = max(1, round(len(samples) / self._block))
        bounds, out = np.empty((2, _WINDOW_BLOCKS - 1 + blocks, samples.shape[1])), np.empty((blocks, samples.shape[1]))
        bounds[:, :-blocks] = self._last
        tops, bottoms = bounds
        _peak_to_peak(samples, mask, self._block, tops, bottoms, out)
        self._last = bounds[:, blocks:].copy()
        return out


@kernel(_nrt=False)
def _peak_to_peak(samples: Floats, mask: Floats, block: float, tops: Floats, bottoms: Floats, out: Floats) -> None:
    frame = len(samples) // len(mask)
    for row in range(len(out)):
        start, stop = int(row * block), int((row + 1) * block) if row + 1 < len(out) else len(samples)
        for channel in range(0, samples.shape[1], LANES):
            top, bottom = splat(-np.inf), splat(np.inf)
            for i in range(start, stop):
                top, bottom = maximum(load(samples, i, channel), top), minimum(load(samples, i, channel), bottom)
            for mask_row in range(start // frame, (stop - 1) // frame + 1):
                top *= load(mask, mask_row, channel)
            store(tops, row + _WINDOW_BLOCKS - 1, channel, top)
            store(bottoms, row + _WINDOW_BLOCKS - 1, channel, bottom)
            for earlier in range(row, row + _WINDOW_BLOCKS - 1):
                other = load(tops, earlier, channel)
                top = where(other == other, maximum(other, top), other)
                bottom = minimum(load(bottoms, earlier, channel), bottom)
            store(out, row, channel, top - bottom)


class Aeeg:
    """The amplitude-integrated EEG (aEEG) of each channel."""

    def __init__(self, channels: int, rate: float) -> None:
        self._filter, self._envelope = Filter(channels, _aeeg_sections(rate)), _Envelope(channels, rate)

    def margins(self, samples: Floats, mask: Floats) -> Floats:
        """Return each channel's lower and upper margin, from an epoch shaped (time, channels)."""
        ordered = self._envelope.advance(self._filter.apply(samples), mask).T.copy()
        ordered.sort()  # NaN sorts last.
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
    """The suppression ratio of each channel: the share of the last minute with an amplitude under 10 µV."""

    def __init__(self, channels: int, rate: float) -> None:
        self._envelope = _Envelope(channels, rate)
        #: For each epoch of the last minute: its number, and the kinds of its windows, shaped (channels, blocks).
        self._minute: list[tuple[int, NDArray[np.int8]]] = []

    def share(self, epoch: int, microvolts: Floats, mask: Floats) -> Floats:
        """Add an epoch. Return the share of the last minute's good signal that lies in a suppressed window."""
        amplitude = self._envelope.advance(microvolts, mask)
        windows = np.add(np.isfinite(amplitude), amplitude < SUPPRESSED_MICROVOLTS, dtype=np.int8).T.copy()
        self._minute = [(number, kinds) for number, kinds in self._minute if number > epoch - _SUPPRESSION_EPOCHS]
        self._minute.append((epoch, windows))
        shares = np.empty(len(windows))
        _suppressed_share(np.concatenate([windows for _, windows in self._minute], axis=1), shares)
        return shares


@kernel(_nrt=False)
def _suppressed_share(windows: NDArray[np.int8], shares: Floats) -> None:
    # Windows overlap, so each counts only its blocks that no earlier window of its kind has counted.
    for channel in range(len(windows)):
        good = quiet = 0
        last_good = last_quiet = -1
        for block in range(windows.shape[1]):
            if windows[channel, block] >= _GOOD:
                good, last_good = good + min(block - last_good, _WINDOW_BLOCKS), block
            if windows[channel, block] == _SUPPRESSED:
                quiet, last_quiet = quiet + min(block - last_quiet, _WINDOW_BLOCKS), block
        shares[channel] = quiet / good if good else np.nan
