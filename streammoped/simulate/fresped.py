"""FreSpeD's simulation: autoregressions whose first channels switch between two sets of coefficients."""

from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.signal import lfilter, lfiltic

from .._arrays import Floats
from . import Simulation, equally_spaced

_COEFFICIENTS = {
    2: ([-0.15, 0.53], [0.15, 0.53]),
    6: ([0.1, -0.1, 0.0, 0.1, 0.2, -0.35], [0.1, -0.1, 0.0, 0.1, -0.2, 0.35]),
    10: (
        [0.1, -0.1, 0.0, 0.1, 0.2, -0.35, 0.0, 0.0, 0.2, -0.35],
        [0.1, -0.1, 0.0, 0.1, 0.2, -0.35, 0.0, 0.0, -0.2, 0.35],
    ),
}
_MOVING_AVERAGES = ([1.0, 0.1, -0.1], [1.0, 0.2, -0.3])


def autoregression(
    order: Literal[2, 6, 10] = 2,
    channels: int = 2,
    changing: int = 1,
    changes: int = 1,
    samples: int = 50_000,
    seed: int = 0,
) -> Simulation:
    """The paper does not give the innovations' covariance; here every correlation is 0.3."""
    data, points = _innovations(samples, channels, seed), equally_spaced(samples, changes)
    for channel, series in enumerate(data.T):
        for index, (start, stop) in enumerate(pairwise([0, *points, samples])):
            poles = np.r_[1, -np.array(_COEFFICIENTS[order][index % 2 if channel < changing else 0])]
            memory = lfiltic([1.0], poles, series[:start][::-1][:order])
            series[start:stop] = lfilter([1.0], poles, series[start:stop], zi=memory)[0]
    return Simulation(data, points)


def moving_average(
    channels: int = 2, changing: int = 1, changes: int = 1, samples: int = 50_000, seed: int = 0
) -> Simulation:
    """The paper's VARMA(2, 2), of which only the moving average changes."""
    noise, points = _innovations(samples, channels, seed), equally_spaced(samples, changes)
    first, second = (lfilter(weights, [1.0], noise, axis=0) for weights in _MOVING_AVERAGES)
    odd = np.searchsorted(points, np.arange(samples), side="right")[:, None] % 2
    mixed = np.where(odd & (np.arange(channels) < changing), second, first)
    return Simulation(lfilter([1.0], np.r_[1, -np.array(_COEFFICIENTS[2][0])], mixed, axis=0), points)


def _innovations(samples: int, channels: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return np.sqrt(0.7) * rng.normal(size=(samples, channels)) + np.sqrt(0.3) * rng.normal(size=(samples, 1))
