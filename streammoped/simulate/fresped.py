"""The FreSpeD paper's simulations: processes in which some channels switch between two sets of coefficients."""

from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.signal import lfilter, lfiltic

from .._arrays import Floats
from . import Simulation, _in_odd_segment, equally_spaced

#: The two sets of autoregressive coefficients, by order.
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
    """Simulate autoregressive channels, some of which switch their coefficients at each change.

    order: the order of the autoregression
    channels: the number of channels
    changing: how many channels change, counting from the first
    changes: the number of equally spaced changes
    samples: the length of the data

    The paper does not give the covariance of the innovations. Here every correlation between them is 0.3.
    """
    data, points = _innovations(samples, channels, seed), equally_spaced(samples, changes)
    for channel, series in enumerate(data.T):
        for index, (start, stop) in enumerate(pairwise([0, *points, samples])):
            denominator = np.r_[1, -np.array(_COEFFICIENTS[order][index % 2 if channel < changing else 0])]
            filter_state = lfiltic([1.0], denominator, series[:start][::-1][:order])
            series[start:stop] = lfilter([1.0], denominator, series[start:stop], zi=filter_state)[0]
    return Simulation(data, points)


def moving_average(
    channels: int = 2, changing: int = 1, changes: int = 1, samples: int = 50_000, seed: int = 0
) -> Simulation:
    """Simulate the paper's VARMA(2, 2) process, in which only the moving average coefficients change.

    The arguments are those of ``autoregression``.
    """
    noise, points = _innovations(samples, channels, seed), equally_spaced(samples, changes)
    first, second = (lfilter(weights, [1.0], noise, axis=0) for weights in _MOVING_AVERAGES)
    mixed = np.where(_in_odd_segment(samples, points) & (np.arange(channels) < changing), second, first)
    return Simulation(lfilter([1.0], np.r_[1, -np.array(_COEFFICIENTS[2][0])], mixed, axis=0), points)


def _innovations(samples: int, channels: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return np.sqrt(0.7) * rng.normal(size=(samples, channels)) + np.sqrt(0.3) * rng.normal(size=(samples, 1))
