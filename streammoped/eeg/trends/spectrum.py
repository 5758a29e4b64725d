"""An epoch's power spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Floats
from ..._jit import kernel
from ...lanes.fourier import FIRST_BIN, power_spectrum, waves
from ...lanes.memory import get, load, put, scatter, stack
from ...lanes.vector import LANES, splat, where

_WINDOW_SECONDS = 2.0
_STEP_HZ = 1 / _WINDOW_SECONDS
_BINS = 61
#: The frequencies of a spectrum: 1 to 30 Hz, in steps of 0.5 Hz.
FREQUENCIES = np.arange(FIRST_BIN, _BINS) * _STEP_HZ
BANDS = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
_FIRST_SLICES = [int(np.searchsorted(FREQUENCIES, low)) for low, _ in BANDS.values()]
_EDGE_SHARE = 0.95
#: A channel has a spectrum if this many of an epoch's nine windows are free of bad signal.
_LEAST_WINDOWS = 4
#: The transform computes four bins at a time, so its output needs space for a few more.
_PADDED_BINS = _BINS + 1


class Welch:
    """Welch's estimate of power density, with Hann windows that overlap by half.

    ``gain`` gives the gain of the preceding filter at some frequencies. The estimate is corrected for it.
    """

    def __init__(self, rate: float, gain: Callable[[Floats], Floats]) -> None:
        self._size = 2 * round(rate * _WINDOW_SECONDS / 2)
        self._window = np.hanning(self._size + 1)[:-1]
        frequencies = FREQUENCIES * _WINDOW_SECONDS * rate / self._size
        self._scale = 2 / (rate * np.sum(self._window**2) * gain(frequencies) ** 2)

    def density(self, samples: Floats) -> Floats:
        """Return the density, shaped (channels, frequencies), from the windows that hold no NaN."""
        density, scratch = np.empty((samples.shape[1], len(FREQUENCIES))), np.empty((2, self._size + 4, LANES))
        _average(samples, self._window, waves(self._size, _PADDED_BINS), self._scale, scratch, density)
        return density


@kernel(_nrt=False)
def _average(samples: Floats, taper: Floats, waves: Floats, scale: Floats, scratch: Floats, density: Floats) -> None:
    size, window, powers, sums = len(taper), scratch[0], stack(_PADDED_BINS), stack(_PADDED_BINS)
    for channel in range(0, samples.shape[1], LANES):
        count = splat(0.0)
        for index in range(_BINS):
            put(sums, index, count)
        for start in range(0, len(samples) - size + 1, size // 2):
            for i in range(size):
                put(window, i, load(samples, start + i, channel) * taper[i])
            power_spectrum(window, size, waves, scratch[1], powers)
            usable = get(powers, FIRST_BIN) >= 0
            count += where(usable, 1.0, 0.0)
            for index in range(FIRST_BIN, _BINS):
                put(sums, index, get(sums, index) + where(usable, get(powers, index), 0.0))
        count = where(count >= _LEAST_WINDOWS, count, np.nan)
        for index in range(len(scale)):
            scatter(density, channel, index, get(sums, FIRST_BIN + index) * scale[index] / count)


@dataclass(frozen=True)
class Spectrum:
    """Power spectra. The last axis of ``density`` is that of ``FREQUENCIES``. It is NaN where the signal was bad."""

    density: Floats

    @cached_property
    def band_powers(self) -> dict[str, Floats]:
        """The power in each of the ``BANDS``, integrated by the trapezoid rule."""
        slices = (self.density[..., 1:] + self.density[..., :-1]) * (_STEP_HZ / 2)
        powers = np.add.reduceat(slices, _FIRST_SLICES, axis=-1)
        return {name: powers[..., band] for band, name in enumerate(BANDS)}

    @cached_property
    def total_power(self) -> Floats:
        return sum(self.band_powers.values(), np.zeros(self.density.shape[:-1]))

    def edge_frequency(self) -> Floats:
        """Return the spectral edge frequency, below which 95% of the power lies."""
        rows = np.ascontiguousarray(self.density, float).reshape(-1, len(FREQUENCIES))
        _find_edges(rows, edges := np.empty(len(rows)))
        return edges.reshape(self.density.shape[:-1])


@kernel(_nrt=False)
def _find_edges(densities: Floats, edges: Floats) -> None:
    for row in range(len(densities)):
        density, missing, slices = densities[row], 0.0, 0.0
        for index in range(len(density) - 1):
            missing += _EDGE_SHARE * (density[index] + density[index + 1])
        for index in range(len(density) - 1):
            power = density[index] + density[index + 1]
            part = missing / power
            slices += 1.0 if part > 1 else 0.0 if part < 0 else part  # Unlike min and max, this keeps a NaN.
            missing -= power
        edges[row] = FREQUENCIES[0] + _STEP_HZ * slices
