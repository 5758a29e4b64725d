"""The VCCP paper's simulations.

The paper shows its correlation matrices only as figures, so the strengths used here are not taken from it.
"""

from collections.abc import Sequence
from itertools import cycle
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from ..errors import require
from . import Simulation

_RECURRING_IN_7 = "1 5 8 10 15 & 3 6 13"
_RECURRING_IN_10 = "1 5 8 10 & 2 7 9"
#: Table 2 of the paper's supplement. Each simulation has its number of series, its segments' length, and each segment's
#: cliques. A clique lists its series, counting from 1, and "&" separates cliques.
_CLIQUES = {
    5: (15, 60, ["1 3 5 8 10 & 2 6 9", "1 4 5 7 9", "2 3 4 6 8 10 & 1 7", "2 7 9", "1 5 6 & 7 8 10"]),
    6: (15, 60, ["1 4 8 14 & 3 6 9"] * 5),
    7: (
        15,
        75,
        [
            _RECURRING_IN_7,
            "3 6 13",
            "1 5 8 10 & 3 6 13",
            "1 5 8 10 15",
            _RECURRING_IN_7,
            _RECURRING_IN_7,
            "1 5 & 3 6 13",
            _RECURRING_IN_7,
        ],
    ),
    8: (15, 60, ["1 3 5 8 14 & 4 15", "2 6 10 & 3 9 13", "4 6 11 14 & 5 12", "1 4 7", "8 10 13 15"]),
    9: (15, 60, ["1 5 10 15 & 2 9 14"] * 5),
    10: (
        10,
        75,
        [
            _RECURRING_IN_10,
            "2 7 9",
            "1 5 8 & 2 7 9",
            "2 7 9",
            _RECURRING_IN_10,
            _RECURRING_IN_10,
            "5 8 & 2 7 9",
            _RECURRING_IN_10,
        ],
    ),
}
#: In simulations whose cliques never change, the correlation within a clique alternates between these values.
_ALTERNATING_CORRELATIONS = (0.8, 0.4)


def tail_switch(
    samples: int = 140, channels: int = 10, change: int | None = 99, tau: float = 0.7, seed: int = 0
) -> Simulation:
    """Simulate one change from lower to upper tail dependence, with no change in Kendall's tau.

    samples: the length of the data
    channels: the number of series; each is linked to the next, as in a D-vine
    change: the number of samples before the Clayton copulas become Gumbel copulas, or None for no change
    tau: Kendall's tau between adjacent series

    The margins are uniform. It needs the ``vccp`` extra.
    """
    return tail_switches(samples, channels, [] if change is None else [change], tau, seed)


def tail_switches(samples: int, channels: int, changes: Sequence[int], tau: float = 0.7, seed: int = 0) -> Simulation:
    """Simulate data like ``tail_switch``, but switch between Clayton and Gumbel at each position in ``changes``.

    This approximates the paper's Simulations 1 to 4.
    """
    library = require("pyvinecopulib", "vccp")
    noise = np.random.default_rng(seed).uniform(size=(samples, channels))
    parameters = {library.BicopFamily.clayton: 2 * tau / (1 - tau), library.BicopFamily.gumbel: 1 / (1 - tau)}
    for part, (family, parameter) in zip(np.split(noise, changes), cycle(parameters.items())):
        copula = library.Bicop(family=family, parameters=np.array([[parameter]]))
        for column in range(1, channels):
            part[:, column] = copula.hinv1(np.asfortranarray(part[:, column - 1 : column + 1]))
    return Simulation(noise, list(changes))


def cliques(number: Literal[5, 6, 7, 8, 9, 10] = 5, correlation: float = 0.7, seed: int = 0) -> Simulation:
    """Simulate normal series that are correlated within groups (cliques), as in the paper's Simulations 5 to 10.

    number: which simulation; in 8, 9 and 10 the series are AR(1) with coefficient 0.5
    correlation: the correlation within a clique, except in 6 and 9, where it alternates between 0.8 and 0.4

    In 7 and 10 the paper lists a change between two segments that have the same cliques. It is not a change point here.
    """
    rng, (channels, length, segments) = np.random.default_rng(seed), _CLIQUES[number]
    data, same_cliques = rng.normal(size=(length * len(segments), channels)), len(set(segments)) == 1
    for index, (part, text) in enumerate(zip(np.split(data, len(segments)), segments, strict=True)):
        strength = _ALTERNATING_CORRELATIONS[index % 2] if same_cliques else correlation
        for clique in text.split("&"):
            members = np.array(clique.split(), int) - 1
            common = rng.normal(size=(length, 1))
            part[:, members] = np.sqrt(1 - strength) * part[:, members] + np.sqrt(strength) * common
    points = [
        length * index for index in range(1, len(segments)) if same_cliques or segments[index] != segments[index - 1]
    ]
    return Simulation(lfilter([1.0], [1.0, -0.5], data, axis=0) if number >= 8 else data, points)
