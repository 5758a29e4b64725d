"""VCCP's simulations. The paper gives its matrices only in figures, so the strengths are ours."""

from collections.abc import Sequence
from itertools import cycle
from typing import Literal

import numpy as np
from scipy.signal import lfilter

from ..errors import require
from . import Simulation

_FIRST, _SECOND = "1 5 8 10 15 & 3 6 13", "1 5 8 10 & 2 7 9"
#: Table 2 of its supplement: the series, a segment's length, and each segment's cliques.
_CLIQUES = {
    5: (15, 60, ["1 3 5 8 10 & 2 6 9", "1 4 5 7 9", "2 3 4 6 8 10 & 1 7", "2 7 9", "1 5 6 & 7 8 10"]),
    6: (15, 60, ["1 4 8 14 & 3 6 9"] * 5),
    7: (15, 75, [_FIRST, "3 6 13", "1 5 8 10 & 3 6 13", "1 5 8 10 15", _FIRST, _FIRST, "1 5 & 3 6 13", _FIRST]),
    8: (15, 60, ["1 3 5 8 14 & 4 15", "2 6 10 & 3 9 13", "4 6 11 14 & 5 12", "1 4 7", "8 10 13 15"]),
    9: (15, 60, ["1 5 10 15 & 2 9 14"] * 5),
    10: (10, 75, [_SECOND, "2 7 9", "1 5 8 & 2 7 9", "2 7 9", _SECOND, _SECOND, "5 8 & 2 7 9", _SECOND]),
}
#: The correlations within a clique, in turn, where only they change.
_WEAK = (0.8, 0.4)


def tail_switch(
    samples: int = 140, channels: int = 10, change: int | None = 99, tau: float = 0.7, seed: int = 0
) -> Simulation:
    """A D-vine of Clayton pairs (lower tails) that become Gumbel pairs (upper tails) with the same ``tau``."""
    return tail_switches(samples, channels, [] if change is None else [change], tau, seed)


def tail_switches(samples: int, channels: int, changes: Sequence[int], tau: float = 0.7, seed: int = 0) -> Simulation:
    """The same, with Clayton and Gumbel in turn: Simulations 1 to 4 in spirit."""
    library = require("pyvinecopulib", "vccp")
    noise = np.random.default_rng(seed).uniform(size=(samples, channels))
    laws = {library.BicopFamily.clayton: 2 * tau / (1 - tau), library.BicopFamily.gumbel: 1 / (1 - tau)}
    for part, (family, parameter) in zip(np.split(noise, changes), cycle(laws.items())):
        copula = library.Bicop(family=family, parameters=np.array([[parameter]]))
        for column in range(1, channels):
            part[:, column] = copula.hinv1(np.asfortranarray(part[:, column - 1 : column + 1]))
    return Simulation(noise, list(changes))


def cliques(number: Literal[5, 6, 7, 8, 9, 10] = 5, correlation: float = 0.7, seed: int = 0) -> Simulation:
    """Simulations 5 to 10: normal series that are correlated within cliques. From 8 on they are AR(1), with 0.5.

    In 7 and 10 the paper lists a change between two segments with the same cliques. Here it is none.
    """
    rng, (channels, length, segments) = np.random.default_rng(seed), _CLIQUES[number]
    data, weak = rng.normal(size=(length * len(segments), channels)), len(set(segments)) == 1
    for index, (part, text) in enumerate(zip(np.split(data, len(segments)), segments, strict=True)):
        strength = _WEAK[index % 2] if weak else correlation
        for clique in text.split("&"):
            members = np.array(clique.split(), int) - 1
            part[:, members] = np.sqrt(1 - strength) * part[:, members] + np.sqrt(strength) * rng.normal(
                size=(length, 1)
            )
    points = [length * index for index in range(1, len(segments)) if weak or segments[index] != segments[index - 1]]
    return Simulation(lfilter([1.0], [1.0, -0.5], data, axis=0) if number >= 8 else data, points)
