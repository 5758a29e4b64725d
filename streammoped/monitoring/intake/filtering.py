"""The causal band-pass filter and decimation."""

from functools import lru_cache

import numpy as np

from ..._arrays import Floats
from ..._jit import helper, kernel
from ...lanes.memory import Room, get, load, put, stack, store
from ...lanes.vector import LANES, Vector, where

# Steep enough that mains at 50 or 60 Hz does not alias into the band when decimating to 64 Hz.
_LOW_PASS_ORDER = 8
_HIGH_PASS_ORDER = 2
#: The kernel filters this many SIMD vectors of channels at a time.
_VECTORS = 6
_MAX_SECTIONS = 8
#: The size of the kernel's state, in vectors. Each section has two delay values.
_STATE_SIZE = 2 * _MAX_SECTIONS * _VECTORS
#: The columns of a second-order section, as SciPy lays it out. a0 is always 1.
_B0, _B1, _B2, _A0, _A1, _A2 = range(6)


class Filter:
    """A causal IIR filter for every channel, given as second-order ``sections``, followed by decimation.

    The result does not depend on how the input is cut into chunks. ``memory`` is the filter's state, and ``offset`` is
    subtracted from each channel before filtering.
    """

    def __init__(self, channels: int, sections: Floats, decimation: int = 1) -> None:
        assert len(sections) <= _MAX_SECTIONS
        self._sections = sections
        self._decimation = decimation
        self.memory = np.zeros((len(self._sections), 2, channels))
        self.offset = np.zeros(channels)

    def apply(self, samples: Floats) -> Floats:
        """Filter a multiple of ``decimation`` samples, and keep the last of each group."""
        out = np.empty((len(samples) // self._decimation, samples.shape[1]))
        _filter(samples, self.offset, self._sections, self.memory, self._decimation, out)
        return out


@lru_cache(maxsize=32)
def band_pass(rate: float, band: tuple[float, float]) -> Floats:
    """Return the second-order sections of the monitor's Butterworth band-pass filter."""
    low, high = band
    parts = [butterworth(_HIGH_PASS_ORDER, low, "highpass", rate), butterworth(_LOW_PASS_ORDER, high, "lowpass", rate)]
    return np.concatenate(parts)


@lru_cache(maxsize=64)
def butterworth(order: int, corner: float, kind: str, rate: float) -> Floats:
    """Return a Butterworth filter's sections. There are none unless ``corner`` is between 0 and half the rate."""
    if not 0 < corner < rate / 2:
        return np.empty((0, 6))
    from scipy.signal import butter  # Slow to import, and not every preset filters.

    return np.asarray(butter(order, corner, kind, fs=rate, output="sos"))


def gain(sections: Floats, rate: float, frequencies: Floats) -> Floats:
    """Return the filter's amplitude response at ``frequencies``, in Hz."""
    from scipy.signal import sosfreqz

    return np.abs(sosfreqz(sections, frequencies, fs=rate)[1])


@kernel(_nrt=False)
def _filter(samples: Floats, offset: Floats, sections: Floats, memory: Floats, decimation: int, out: Floats) -> None:
    # Transposed direct form II. Delay d of section s for vector v is at state[(2 * s + d) * _VECTORS + v].
    # The innermost loop is over channels, because each section needs the result of the one before it.
    state, values = stack(_STATE_SIZE), stack(_VECTORS)
    for first in range(0, samples.shape[1], _VECTORS * LANES):
        vectors = min(_VECTORS, (samples.shape[1] - first + LANES - 1) // LANES)
        for index in range(2 * len(sections)):
            for vector in range(vectors):
                put(state, index * _VECTORS + vector, load(memory, index, first + vector * LANES))
        for row in range(len(out)):
            for i in range(row * decimation, (row + 1) * decimation):
                for vector in range(vectors):
                    channel = first + vector * LANES
                    put(values, vector, load(samples, i, channel) - load(offset, 0, channel))
                for section in range(0, len(sections) - 1, 2):  # Taking two at a time saves a load and a store.
                    earlier, later = _coefficients(sections, section), _coefficients(sections, section + 1)
                    for vector in range(vectors):
                        at = 2 * section * _VECTORS + vector
                        between = _apply_section(get(values, vector), earlier, state, at)
                        put(values, vector, _apply_section(between, later, state, at + 2 * _VECTORS))
                if len(sections) % 2:
                    last, at = _coefficients(sections, len(sections) - 1), 2 * (len(sections) - 1) * _VECTORS
                    for vector in range(vectors):
                        put(values, vector, _apply_section(get(values, vector), last, state, at + vector))
            for vector in range(vectors):
                store(out, row, first + vector * LANES, get(values, vector))
        for index in range(2 * len(sections)):
            for vector in range(vectors):
                store(memory, index, first + vector * LANES, get(state, index * _VECTORS + vector))


@helper
def _coefficients(sections: Floats, row: int) -> tuple[float, ...]:
    return sections[row, _B0], sections[row, _B1], sections[row, _B2], sections[row, _A1], sections[row, _A2]


@helper
def _apply_section(x: Vector, coefficients: tuple[float, ...], state: Room, at: int) -> Vector:
    b0, b1, b2, a1, a2 = coefficients
    y = b0 * x + get(state, at)
    # Flush tiny values to zero, or a dead channel's state would decay into subnormal numbers, which are slow.
    y = where(abs(y) > 1e-140, y, 0.0)
    put(state, at, b1 * x - a1 * y + get(state, at + _VECTORS))
    put(state, at + _VECTORS, b2 * x - a2 * y)
    return y
