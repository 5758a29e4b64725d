"""A synthetic pump, for the preset ``sensors``."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._arrays import Floats

CHANNELS = ("flow", "pressure", "current", "vibration", "temperature")


@dataclass(frozen=True)
class SyntheticMachine:
    data: Floats
    channels: tuple[str, ...]
    rate: float
    #: Each fault's name, and its start and end in seconds.
    faults: dict[str, tuple[float, float]]


def pump(seed: int = 0) -> SyntheticMachine:
    """An hour at 1 Hz. The pump warms up all the time, a valve half closes, and later a bearing rattles."""
    rng, time = np.random.default_rng(seed), np.arange(3600.0)
    faults = {"a half-closed valve": (1200.0, 1600.0), "a rattling bearing": (2500.0, 2900.0)}
    valve, bearing = ((start <= time) & (time < end) for start, end in faults.values())
    load = lfilter([0.4], [1, -0.7], rng.normal(size=len(time)))
    noise = rng.normal(size=(len(CHANNELS), len(time)))
    columns = [
        np.round(32 + 0.4 * (load + noise[0]) - 3 * valve, 1),
        2.1 + 0.03 * (load + noise[1]) + 0.15 * valve,
        1.2 + 0.02 * (load + noise[2]),
        0.05 * noise[3] * (1 + 4 * bearing),
        55 + 0.002 * time + 0.1 * noise[4],
    ]
    return SyntheticMachine(np.column_stack(columns), CHANNELS, 1.0, faults)
