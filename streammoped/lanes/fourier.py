"""The power of each lane at the first few dozen frequencies of a window. The scorer and the trends both read these.

For so few frequencies, sums over a window that is folded twice are quicker than a call of a fast transform.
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
    """For a window of an even ``size``: a quarter of each wave, by pairs of bins. ``bins`` is FIRST_BIN and a
    multiple of 4."""
    times = np.arange(size // 4 + 1)
    phases = 2 * np.pi / size * np.arange(FIRST_BIN, bins, 2)[:, None] * times
    later = phases + 2 * np.pi / size * times
    weights = np.where((times == 0) | (4 * times == size), 0.5, 1.0)  # The folds take these samples twice.
    return np.stack([np.cos(phases), np.sin(phases), np.cos(later), np.sin(later)], axis=2) * weights[:, None]


@helper
def power_spectrum(window: Room, size: int, waves: Floats, folds: Room, powers: Room) -> None:
    """``folds`` is room for ``size`` + 4 vectors. ``powers`` gets each bin at its own index."""
    half, quarter = size // 2, waves.shape[1]
    for time in range(quarter):
        a, b = get(window, time), get(window, size - time if time else 0)
        c, d = get(window, half - time), get(window, half + time)
        put(folds, 4 * time, (a + b) + (c + d))
        put(folds, 4 * time + 1, (a - b) - (c - d))
        put(folds, 4 * time + 2, (a + b) - (c + d))
        put(folds, 4 * time + 3, (a - b) + (c - d))
    for pair in range(0, len(waves), 2):  # Two pairs of bins share each pass.
        a = b = c = d = e = f = g = h = splat(0.0)
        first, second = waves[pair], waves[pair + 1]
        for time in range(quarter):
            p, q = get(folds, 4 * time), get(folds, 4 * time + 1)
            r, s = get(folds, 4 * time + 2), get(folds, 4 * time + 3)
            a, e = multiply_add(p, first[time, 0], a), multiply_add(p, second[time, 0], e)
            b, f = multiply_add(q, first[time, 1], b), multiply_add(q, second[time, 1], f)
            c, g = multiply_add(r, first[time, 2], c), multiply_add(r, second[time, 2], g)
            d, h = multiply_add(s, first[time, 3], d), multiply_add(s, second[time, 3], h)
        for further, power in enumerate((a * a + b * b, c * c + d * d, e * e + f * f, g * g + h * h)):
            put(powers, FIRST_BIN + 2 * pair + further, power)
