"""In the spirit of VCCP's Simulations 1 and 2, whose matrices the paper gives only in figures."""

import numpy as np

from ..errors import require
from . import Simulation


def tail_switch(
    samples: int = 140, channels: int = 10, change: int | None = 99, tau: float = 0.7, seed: int = 0
) -> Simulation:
    """A D-vine of Clayton pairs (lower tails) that become Gumbel pairs (upper tails) with the same ``tau``."""
    library = require("pyvinecopulib", "vccp")
    noise = np.random.default_rng(seed).uniform(size=(samples, channels))
    laws = {library.BicopFamily.clayton: 2 * tau / (1 - tau), library.BicopFamily.gumbel: 1 / (1 - tau)}
    parts = np.split(noise, [] if change is None else [change])
    for part, (family, parameter) in zip(parts, laws.items(), strict=False):
        copula = library.Bicop(family=family, parameters=np.array([[parameter]]))
        for column in range(1, channels):
            part[:, column] = copula.hinv1(np.asfortranarray(part[:, column - 1 : column + 1]))
    return Simulation(noise, [] if change is None else [change])
