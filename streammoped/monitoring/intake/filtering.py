"""The causal band-pass filter and decimation."""

from functools import lru_cache

import numpy as np

from ..._arrays import Floats
from ..._jit import kernel

# Steep enough that mains at 50 or 60 Hz does not alias into the band when decimating to 64 Hz.
_LOW_PASS_ORDER = 8
_HIGH_PASS_ORDER = 2


class Filter:
    """Second-order ``sections`` for each channel. The result does not depend on how the input is cut."""

    def __init__(self, channels: int, sections: Floats, decimation: int = 1) -> None:
        self._sections = sections
        self._decimation = decimation
        self.memory = np.zeros((len(self._sections), 2, channels))

    def apply(self, samples: Floats) -> Floats:
        """Filter a multiple of ``decimation`` samples, and keep the last of each group."""
        return _run(samples, self._sections, self.memory, self._decimation)


@lru_cache(maxsize=32)
def band_pass(rate: float, band: tuple[float, float]) -> Floats:
    low, high = band
    parts = [butterworth(_HIGH_PASS_ORDER, low, "highpass", rate), butterworth(_LOW_PASS_ORDER, high, "lowpass", rate)]
    return np.concatenate(parts)


@lru_cache(maxsize=64)
def butterworth(order: int, corner: float, kind: str, rate: float) -> Floats:
    """No section, if the corner is outside what the rate can hold."""
    if not 0 < corner < rate / 2:
        return np.empty((0, 6))
    from scipy.signal import butter  # Slow to import, and not every preset filters.

    return np.asarray(butter(order, corner, kind, fs=rate, output="sos"))


def gain(sections: Floats, rate: float, frequencies: Floats) -> Floats:
    from scipy.signal import sosfreqz

    return np.abs(sosfreqz(sections, frequencies, fs=rate)[1])


@kernel()
def _run(samples: Floats, sections: Floats, memory: Floats, decimation: int) -> Floats:
    # Transposed direct form II. A dead channel's memory is cleared before it decays into slow subnormals.
    channels = samples.shape[1]
    out = np.empty((len(samples) // decimation, channels))
    row = np.empty(channels)
    for i in range(len(samples)):
        for channel in range(channels):
            row[channel] = samples[i, channel]
        for section in range(len(sections)):
            b0, b1, b2 = sections[section, 0], sections[section, 1], sections[section, 2]
            a1, a2 = sections[section, 4], sections[section, 5]
            for channel in range(channels):
                x = row[channel]
                y = b0 * x + memory[section, 0, channel]
                y = y if abs(y) > 1e-140 else 0.0
                memory[section, 0, channel] = b1 * x - a1 * y + memory[section, 1, channel]
                memory[section, 1, channel] = b2 * x - a2 * y
                row[channel] = y
        if (i + 1) % decimation == 0:
            for channel in range(channels):
                out[i // decimation, channel] = row[channel]
    return out
