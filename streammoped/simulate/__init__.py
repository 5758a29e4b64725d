"""Synthetic data with known ground truth: the simulations of the five papers, and EEG."""

from dataclasses import dataclass

from .._arrays import Floats


@dataclass(frozen=True)
class Simulation:
    #: Shaped (time, series), and the number of samples before each true change.
    data: Floats
    change_points: list[int]


def equally_spaced(samples: int, changes: int) -> list[int]:
    return [round(samples * (index + 1) / (changes + 1)) for index in range(changes)]
