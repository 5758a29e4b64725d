"""Synthetic data with known ground truth, for demonstrations and tests.

``moped``, ``fresped``, ``vccp`` and ``extremes`` follow the simulations in the methods' papers, and return a
``Simulation``. ``eeg`` and ``machine`` make signals for the monitor. The same ``seed`` always gives the same data.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Bools, Floats


@dataclass(frozen=True)
class Simulation:
    """Synthetic data with their true change points."""

    #: The samples, shaped (time, series).
    data: Floats
    #: The number of samples before each change.
    change_points: list[int]


def equally_spaced(samples: int, changes: int) -> list[int]:
    """Return the positions of ``changes`` change points that divide ``samples`` samples into equal segments."""
    return [round(samples * (index + 1) / (changes + 1)) for index in range(changes)]


def _in_odd_segment(samples: int, change_points: list[int]) -> Bools:
    """Return a column that is true for the samples of the second, fourth, ... segments."""
    return np.searchsorted(change_points, np.arange(samples), side="right")[:, None] % 2 == 1
