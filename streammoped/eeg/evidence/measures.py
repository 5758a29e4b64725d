"""What is measured of each channel at each step: how large its signal is, and what shape it has."""

import numpy as np

from ..._arrays import Floats
from ..._jit import kernel
from .steps import HOP, RATE, SPAN, WINDOW, Steps

#: Logarithms of amplitudes: in five bands, of the line's length, the median, and the least of four half seconds.
LEVELS = ("delta", "low_theta", "high_theta", "alpha", "beta", "length", "median", "least_length")
#: These have no unit. Those that start with "slope" are of the signal's first difference.
SHAPES = (
    *("regularity", "frequency", "slope_regularity", "slope_frequency"),
    *("entropy", "peak", "centroid", "peak_share"),
    *("kurtosis", "skew", "slope_kurtosis", "slope_skew"),
    *("unsteadiness", "slope_unsteadiness", "mobility"),
)
MEASURES = LEVELS + SHAPES
#: The edges in Hz of the bands that LEVELS begins with.
EDGES_HZ = (1.0, 3.0, 5.0, 7.5, 13.0, 23.0)
BAND_COUNT = len(EDGES_HZ) - 1
LENGTH, _MEDIAN, _LEAST_LENGTH, REGULARITY, FREQUENCY = range(BAND_COUNT, BAND_COUNT + 5)
_SLOPE_RHYTHM, _SPECTRUM, _MOMENTS, _SLOPE_MOMENTS, _UNSTEADINESS = (
    MEASURES.index(name) for name in ("slope_regularity", "entropy", "kurtosis", "slope_kurtosis", "unsteadiness")
)
_COUNT = len(MEASURES)
_EDGES = tuple(int(2 * edge) for edge in EDGES_HZ)
#: The spectrum's shape is taken from 1 to 20.5 Hz, weighted by frequency so that the slow waves do not decide it.
_FIRST_BIN, _LAST_BIN = 2, 42
_HZ = np.arange(_FIRST_BIN, _LAST_BIN) / 2
_LOG_HZ = np.log(_HZ)
#: Keeps the logarithms of a dead channel finite.
_TINY = 1e-280


def measure(steps: Steps) -> Floats:
    """Shaped (steps, channels, MEASURES), and always finite."""
    return _measure(steps.samples, steps.spectra)


@kernel()
def _measure(spans: Floats, spectra: Floats) -> Floats:
    out = np.zeros((spans.shape[0], spans.shape[1], _COUNT))
    unit, slope = np.empty(SPAN), np.zeros(SPAN)
    sizes, lengths = np.empty(SPAN // HOP), np.empty(SPAN // HOP)
    for step in range(spans.shape[0]):
        for channel in range(spans.shape[1]):
            samples, spectrum, row = spans[step, channel], spectra[step, channel], out[step, channel]
            scale = _TINY
            for i in range(SPAN):
                scale = max(scale, abs(samples[i]))
            sizes[:], lengths[:] = _TINY, _TINY
            for i in range(SPAN):
                unit[i] = samples[i] / scale
                slope[i] = unit[i] - unit[max(i - 1, 0)]
                sizes[i // HOP] += abs(unit[i])
                lengths[i // HOP] += abs(slope[i])
            newest = slice(WINDOW // HOP, None)

            for band in range(BAND_COUNT):
                row[band] = 0.5 * np.log(spectrum[_EDGES[band] : _EDGES[band + 1]].sum() + _TINY)
            row[LENGTH] = np.log(lengths[newest].sum()) + np.log(scale)
            row[_MEDIAN] = np.log(np.median(np.abs(unit[WINDOW:])) + _TINY) + np.log(scale)
            row[_LEAST_LENGTH] = np.log(lengths[newest].min()) + np.log(scale)

            row[REGULARITY], row[FREQUENCY] = _periodicity(unit)
            row[_SLOPE_RHYTHM], row[_SLOPE_RHYTHM + 1] = _periodicity(slope)
            _describe_spectrum(spectrum, row[_SPECTRUM:])
            row[_MOMENTS], row[_MOMENTS + 1] = _moments(unit[WINDOW:])
            row[_SLOPE_MOMENTS], row[_SLOPE_MOMENTS + 1] = _moments(slope[WINDOW:])
            row[_UNSTEADINESS] = sizes.std() / sizes.mean()
            row[_UNSTEADINESS + 1] = lengths.std() / lengths.mean()
            row[_UNSTEADINESS + 2] = np.log(lengths[newest].sum() / sizes[newest].sum())
            for index in range(_COUNT):
                row[index] = row[index] if np.isfinite(row[index]) else 0.0
    return out


@kernel()
def _describe_spectrum(spectrum: Floats, out: Floats) -> None:
    shares = spectrum[_FIRST_BIN:_LAST_BIN] * _HZ
    shares /= shares.sum()
    entropy = centroid = 0.0
    for index in range(len(shares)):
        entropy -= shares[index] * np.log(shares[index] + _TINY)
        centroid += shares[index] * _LOG_HZ[index]
    peak = np.argmax(shares)
    out[0], out[1], out[2], out[3] = entropy, _LOG_HZ[peak], centroid, shares[max(peak - 1, 0) : peak + 2].sum()


@kernel(fastmath={"reassoc"})
def _moments(samples: Floats) -> tuple[float, float]:
    """The logarithm of the kurtosis, and the size of the skew: its sign depends on the montage."""
    second = third = fourth = 0.0
    for i in range(WINDOW):
        square = samples[i] * samples[i]
        second += square
        third += square * samples[i]
        fourth += square * square
    return np.log(WINDOW * fourth / second**2), np.sqrt(WINDOW) * abs(third) / second**1.5


@kernel(fastmath={"reassoc", "contract", "arcp"})
def _correlations(samples: Floats) -> Floats:
    """Of the last window with the one that ends each lag earlier. Four lags share each pass over the samples."""
    products, powers = np.empty(WINDOW), np.empty(WINDOW)
    for lag in range(0, WINDOW, 4):
        earlier = samples[WINDOW - lag - 3 :]
        first = second = third = fourth = 0.0
        for i in range(WINDOW):
            value = samples[WINDOW + i]
            first += value * earlier[i + 3]
            second += value * earlier[i + 2]
            third += value * earlier[i + 1]
            fourth += value * earlier[i]
        products[lag], products[lag + 1], products[lag + 2], products[lag + 3] = first, second, third, fourth
    powers[0] = products[0]
    for lag in range(1, WINDOW):
        powers[lag] = powers[lag - 1] + (samples[WINDOW - lag] ** 2 - samples[SPAN - lag] ** 2)
    for lag in range(WINDOW):
        scale = powers[0] * powers[lag]
        products[lag] = products[lag] / np.sqrt(scale) if scale > 0 else 0.0
    return products


@kernel()
def _periodicity(samples: Floats) -> tuple[float, float]:
    """How well the last window repeats what came one and two periods before it, and at what frequency."""
    correlations = _correlations(samples)
    best = period = 0.0
    turned = False
    for lag in range(1, WINDOW // 2 - 1):
        before, here, after = correlations[lag - 1], correlations[lag], correlations[lag + 1]
        turned |= here < 0
        if turned and before < here >= after:
            regularity = (here + max(correlations[2 * lag - 1], correlations[2 * lag], correlations[2 * lag + 1])) / 2
            # Multiples of a period repeat too, and must do clearly better.
            if regularity > max(1.3 * best, best + 0.1):
                best, period = regularity, lag + 0.5 * (before - after) / (before - 2 * here + after)
    return best, RATE / period if period else 0.0
