"""The three scenarios of the MOPED paper (section 3.2), on Pareto(2) margins, with equally spaced changes."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, stdtr

from .._arrays import Floats
from . import Simulation, equally_spaced

_DEGREES = 3


def scenario1(samples: int = 5000, channels: int = 2, rho: float = 0.6, changes: int = 1, seed: int = 0) -> Simulation:
    """A t copula whose correlations switch between 0 and ``rho``. With no change they are ``rho``."""
    rng = np.random.default_rng(seed)
    normal, points = _switching_normal(rng, samples, channels, rho, changes)
    return Simulation(_t_to_pareto(rng, normal), points)


def scenario2(samples: int = 5000, channels: int = 2, changes: int = 1, seed: int = 0) -> Simulation:
    """A t copula and a Gaussian one in turn, with one random correlation matrix: only the tails change."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal(size=(channels, 2 * channels))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    normal = rng.normal(size=(samples, 2 * channels)) @ loadings.T
    points, odd = _segments(samples, changes)
    return Simulation(np.where(odd, _to_pareto(ndtr, normal), _t_to_pareto(rng, normal)), points)


def scenario3(
    samples: int = 5000,
    channels: int = 2,
    rho: float = 0.6,
    changes: int = 1,
    phi: float = 0.6,
    seed: int = 0,
) -> Simulation:
    """A Gaussian AR(``phi``) process whose innovations' correlations switch as in scenario 1."""
    normal, points = _switching_normal(np.random.default_rng(seed), samples, channels, rho, changes)
    normal[1:] *= np.sqrt(1 - phi**2)
    return Simulation(_to_pareto(ndtr, lfilter([1.0], [1.0, -phi], normal, axis=0)), points)


def _segments(samples: int, changes: int) -> tuple[list[int], Floats]:
    points = equally_spaced(samples, changes)
    return points, (np.searchsorted(points, np.arange(samples), side="right")[:, None] % 2).astype(float)


def _switching_normal(
    rng: np.random.Generator, samples: int, channels: int, rho: float, changes: int
) -> tuple[Floats, list[int]]:
    points, odd = _segments(samples, changes)
    shared = rho * odd if changes else rho
    own = rng.normal(size=(samples, channels))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * rng.normal(size=(samples, 1)), points


def _t_to_pareto(rng: np.random.Generator, normal: Floats) -> Floats:
    student = normal / np.sqrt(rng.chisquare(_DEGREES, size=(len(normal), 1)) / _DEGREES)
    return _to_pareto(lambda values: stdtr(_DEGREES, values), student)


def _to_pareto(symmetric_cdf: Callable[[Floats], Floats], values: Floats) -> Floats:
    return symmetric_cdf(-values) ** -0.5
