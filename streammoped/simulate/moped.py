"""The three scenarios of the MOPED paper (section 3.2).

Each returns a ``Simulation`` shaped (``samples``, ``channels``), with Pareto(2) margins and ``changes`` equally spaced
change points.
"""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, stdtr

from .._arrays import Floats
from . import Simulation, _in_odd_segment, equally_spaced

#: The degrees of freedom of the t copula.
_DEGREES = 3


def scenario1(samples: int = 5000, channels: int = 2, rho: float = 0.6, changes: int = 1, seed: int = 0) -> Simulation:
    """Simulate a t copula whose correlations alternate between 0 and ``rho``. With no change they are ``rho``."""
    rng = np.random.default_rng(seed)
    normal, points = _switching_normal(rng, samples, channels, rho, changes)
    return Simulation(_t_to_pareto(rng, normal), points)


def scenario2(samples: int = 5000, channels: int = 2, changes: int = 1, seed: int = 0) -> Simulation:
    """Simulate a t copula and a Gaussian copula in turn.

    They share one random correlation matrix, so the main difference is in the tail dependence.
    """
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(channels, 2 * channels))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    normal = rng.normal(size=(samples, 2 * channels)) @ loadings.T
    points = equally_spaced(samples, changes)
    data = np.where(_in_odd_segment(samples, points), _to_pareto(ndtr, normal), _t_to_pareto(rng, normal))
    return Simulation(data, points)


def scenario3(
    samples: int = 5000,
    channels: int = 2,
    rho: float = 0.6,
    changes: int = 1,
    phi: float = 0.6,
    seed: int = 0,
) -> Simulation:
    """Simulate a Gaussian AR(1) process with coefficient ``phi``, whose innovations are correlated as in scenario 1."""
    normal, points = _switching_normal(np.random.default_rng(seed), samples, channels, rho, changes)
    normal[1:] *= np.sqrt(1 - phi**2)
    return Simulation(_to_pareto(ndtr, lfilter([1.0], [1.0, -phi], normal, axis=0)), points)


def _switching_normal(
    rng: np.random.Generator, samples: int, channels: int, rho: float, changes: int
) -> tuple[Floats, list[int]]:
    points = equally_spaced(samples, changes)
    shared = rho * _in_odd_segment(samples, points).astype(float) if changes else rho
    own = rng.normal(size=(samples, channels))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * rng.normal(size=(samples, 1)), points


def _t_to_pareto(rng: np.random.Generator, normal: Floats) -> Floats:
    student = normal / np.sqrt(rng.chisquare(_DEGREES, size=(len(normal), 1)) / _DEGREES)
    return _to_pareto(lambda values: stdtr(_DEGREES, values), student)


def _to_pareto(symmetric_cdf: Callable[[Floats], Floats], values: Floats) -> Floats:
    return symmetric_cdf(-values) ** -0.5
