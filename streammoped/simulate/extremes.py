"""The simulations of the two papers on changes in a series' upper tail."""

from typing import Literal

import numpy as np

from .._arrays import Floats
from . import Simulation, _in_odd_segment, equally_spaced


def seasonal_panel(
    law: Literal["gp", "beta", "t"] = "gp", changes: int = 1, days: int = 365, years: int = 50, seed: int = 0
) -> Simulation:
    """Simulate seasons with a lighter and a heavier tail in turn (Table 1 of Dupuis, Sun and Wang).

    law: the distributions: generalized Pareto (gp), beta, or normal and Student's t in turn (t)
    changes: the number of equally spaced changes within the year
    days: the number of rows of the data
    years: the number of columns, which are independent and share their change points
    """
    rng, shape, points = np.random.default_rng(seed), (days, years), equally_spaced(days, changes)
    light, heavy = {
        "gp": lambda: (_gpd(rng, 1, -0.05, shape), _gpd(rng, 1, 0.05, shape)),
        "beta": lambda: (rng.beta(0.25, 1, shape), rng.beta(0.2, 1, shape)),
        "t": lambda: (rng.normal(size=shape), rng.standard_t(6, shape)),
    }[law]()
    return Simulation(np.where(_in_odd_segment(days, points), heavy, light), points)


def gpd_excesses(samples: int = 500, change: int = 250, shape_after: float = 0.2, seed: int = 0) -> Simulation:
    """Simulate one series of generalized Pareto excesses with one change, as in Mwelu, Waititu and Mwita.

    samples: the length of the series
    change: the number of samples before the change, which have scale 1 and shape 0.1
    shape_after: the shape after the change, where the scale is 3
    """
    rng = np.random.default_rng(seed)
    parts = _gpd(rng, 1, 0.1, (change, 1)), _gpd(rng, 3, shape_after, (samples - change, 1))
    return Simulation(np.concatenate(parts), [change])


def _gpd(rng: np.random.Generator, scale: float, shape: float, size: tuple[int, int]) -> Floats:
    return scale * np.expm1(shape * rng.exponential(size=size)) / shape
