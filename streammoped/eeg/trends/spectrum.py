"""An epoch's power spectrum, and what is read from one. Spectra are on the last axis, and NaN where blank."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Bools, Floats

_WINDOW_SECONDS = 2.0
_STEP_HZ = 1 / _WINDOW_SECONDS
_BINS = slice(2, 61)
#: 1 to 30 Hz.
FREQUENCIES = np.arange(_BINS.start, _BINS.stop) * _STEP_HZ
BANDS = {"delta": (1.0, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}
_EDGE_SHARE = 0.95
#: Of the nine windows in an epoch.
_LEAST_WINDOWS = 4


class Welch:
    """Hann windows that overlap by half. ``gain`` gives that of the filter before it, which is divided out."""

    def __init__(self, rate: float, gain: Callable[[Floats], Floats]) -> None:
        self._size = 2 * round(rate * _WINDOW_SECONDS / 2)
        self._window = np.hanning(self._size + 1)[:-1]
        frequencies = FREQUENCIES * _WINDOW_SECONDS * rate / self._size
        self._scale = 2 / (rate * np.sum(self._window**2) * gain(frequencies) ** 2)

    def density(self, samples: Floats, good: Bools) -> Floats:
        """From samples shaped (channels, time), in the windows where all are ``good``."""
        hop = self._size // 2
        if (hops := samples.shape[1] // hop) <= _LEAST_WINDOWS:
            return np.full((len(samples), len(FREQUENCIES)), np.nan)
        halves = good[:, : hops * hop].reshape(len(good), hops, hop).min(axis=2)
        usable = halves[:, 1:] & halves[:, :-1]
        waves = np.fft.rfft(sliding_window_view(samples, self._size, axis=1)[:, ::hop] * self._window)[:, :, _BINS]
        powers = np.where(usable[:, :, None], waves.real**2 + waves.imag**2, 0.0)
        counts = usable.sum(axis=1, keepdims=True)
        return powers.sum(axis=1) * self._scale / np.where(counts >= _LEAST_WINDOWS, counts, np.nan)


def _slices(density: Floats) -> Floats:
    """The power between each frequency and the next, by the trapezoid rule."""
    return (density[..., 1:] + density[..., :-1]) * (_STEP_HZ / 2)


def band_powers(density: Floats) -> dict[str, Floats]:
    powers, starts = _slices(density), FREQUENCIES[:-1]
    return {name: powers[..., (starts >= low) & (starts < high)].sum(axis=-1) for name, (low, high) in BANDS.items()}


def spectral_edge(density: Floats) -> Floats:
    """The frequency below which 95% of the power lies."""
    powers = _slices(density)
    below = powers.cumsum(axis=-1)
    missing = _EDGE_SHARE * below[..., -1:] - (below - powers)
    with np.errstate(invalid="ignore", divide="ignore"):
        return FREQUENCIES[0] + _STEP_HZ * np.clip(missing / powers, 0, 1).sum(axis=-1)
