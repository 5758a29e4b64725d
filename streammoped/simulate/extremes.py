"""The simulations of the two papers on marginal tails."""

from typing import Literal

import numpy as np

from .._arrays import Floats
from . import Simulation, equally_spaced


def seasonal_panel(
    law: Literal["gp", "beta", "t"] = "gp", changes: int = 1, days: int = 365, years: int = 50, seed: int = 0
) -> Simulation:
    """Table 1 of Dupuis, Sun and Wang: a lighter and a heavier tail in turn, shaped (days, years)."""
    rng, shape, points = np.random.default_rng(seed), (days, years), equally_spaced(days, changes)
    light, heavy = {
        "gp": lambda: (_gpd(rng, 1, -0.05, shape), _gpd(rng, 1, 0.05, shape)),
        "beta": lambda: (rng.beta(0.25, 1, shape), rng.beta(0.2, 1, shape)),
        "t": lambda: (rng.normal(size=shape), rng.standard_t(6, shape)),
    }[law]()
    odd = np.searchsorted(points, np.arange(days), side="right")[:, None] % 2
    return Simulation(np.where(odd, heavy, light), points)


def gpd_excesses(samples: int = 500, change: int = 250, shape_after: float = 0.2, seed: int = 0) -> Simulation:
    """Mwelu, Waititu and Mwita: scale 1 and shape 0.1, then scale 3 and ``shape_after``."""
    rng = np.random.default_rng(seed)
    parts = _gpd(rng, 1, 0.1, (change, 1)), _gpd(rng, 3, shape_after, (samples - change, 1))
    return Simulation(np.concatenate(parts), [change])


def _gpd(rng: np.random.Generator, scale: float, shape: float, size: tuple[int, int]) -> Floats:
    return scale * np.expm1(shape * rng.exponential(size=size)) / shape
