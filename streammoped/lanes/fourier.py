"""The power spectrum of each lane, at the lowest few dozen frequencies. The scorer and the trends both use it.

For so few frequencies a direct Fourier sum is faster than calling an FFT. The symmetries of sine and cosine let the
window be folded twice, so each sum covers only a quarter of its length.
"""

from functools import lru_cache

import numpy as np

from .._arrays import Floats
from .._jit import helper
from .memory import Room, get, put
from .vector import multiply_add, splat

#: The bins below this one are left out.
FIRST_BIN = 2


@lru_cache(maxsize=8)
def waves(size: int, bins: int) -> Floats:
    """Return the table of cosines and sines that ``power_spectrum`` needs for a window of ``size`` samples.

    ``size`` must be even, and ``bins`` must be FIRST_BIN plus a multiple of 4. The table is shaped (pairs of bins,
    times in a quarter of the window, 4). Its last axis holds the cosine and sine of an even bin, then of the next bin.
    """
    times = np.arange(size // 4 + 1)
    phases = 2 * np.pi / size * np.arange(FIRST_BIN, bins, 2)[:, None] * times
    later = phases + 2 * np.pi / size * times
    weights = np.where((times == 0) | (4 * times == size), 0.5, 1.0)  # Folding counts these samples twice.
    return np.stack([np.cos(phases), np.sin(phases), np.cos(later), np.sin(later)], axis=2) * weights[:, None]


@helper
def power_spectrum(window: Room, size: int, waves: Floats, folds: Room, powers: Room) -> None:
    """Write the power of ``window`` in each frequency bin to that bin's index in ``powers``.

    ``folds`` is scratch space for ``size`` + 4 vectors.
    """
    half, quarter = size // 2, waves.shape[1]
    for time in range(quarter):
        a, b = get(window, time), get(window, size - time if time else 0)
        c, d = get(window, half - time), get(window, half + time)
        put(folds, 4 * time, (a + b) + (c + d))
        put(folds, 4 * time + 1, (a - b) - (c - d))
        put(folds, 4 * time + 2, (a + b) - (c + d))
        put(folds, 4 * time + 3, (a - b) + (c - d))
    for pair in range(0, len(waves), 2):  # Two pairs of bins share each pass.
        # (a, b), (c, d), (e, f) and (g, h) are the cosine and sine sums of four consecutive bins.
        a = b = c = d = e = f = g = h = splat(0.0)
        first, second = waves[pair], waves[pair + 1]
        for time in range(quarter):
            p, q = get(folds, 4 * time), get(folds, 4 * time + 1)
            r, s = get(folds, 4 * time + 2), get(folds, 4 * time + 3)
            a, e = multiply_add(p, first[time, 0], a), multiply_add(p, second[time, 0], e)
            b, f = multiply_add(q, first[time, 1], b), multiply_add(q, second[time, 1], f)
            c, g = multiply_add(r, first[time, 2], c), multiply_add(r, second[time, 2], g)
            d, h = multiply_add(s, first[time, 3], d), multiply_add(s, second[time, 3], h)
        for offset, power in enumerate((a * a + b * b, c * c + d * d, e * e + f * f, g * g + h * h)):
            put(powers, FIRST_BIN + 2 * pair + offset, power)
