"""Synthetic data with known ground truth: the simulations of the five papers, and EEG."""

from dataclasses import dataclass

from .._arrays import Floats


@dataclass(frozen=True)
class Simulation:
    #: Shaped (time, series), and the number of samples before each true change.
    data: Floats
    change_points: list[int]
