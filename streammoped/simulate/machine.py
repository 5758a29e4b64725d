"""Synthetic sensor data from a pump, for trying the ``sensors`` preset."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from .._arrays import Floats

#: The names of the pump's sensors, in the order of the columns.
CHANNELS = ("flow", "pressure", "current", "vibration", "temperature")


@dataclass(frozen=True)
class SyntheticMachine:
    """A synthetic recording of a machine's sensors, with its faults."""

    #: The samples, shaped (time, channels).
    data: Floats
    channels: tuple[str, ...]
    #: The sampling rate in Hz.
    rate: float
    #: Each fault's name, and its start and end in seconds.
    faults: dict[str, tuple[float, float]]


def pump(seed: int = 0) -> SyntheticMachine:
    """Return an hour of a pump's five sensors at 1 Hz, with two faults.

    A valve is half closed from 1200 to 1600 s, and a bearing rattles from 2500 to 2900 s. The temperature rises
    steadily throughout, which is not a fault.
    """
    rng, time = np.random.default_rng(seed), np.arange(3600.0)
    faults = {"a half-closed valve": (1200.0, 1600.0), "a rattling bearing": (2500.0, 2900.0)}
    valve, bearing = ((start <= time) & (time < end) for start, end in faults.values())
    load = lfilter([0.4], [1, -0.7], rng.normal(size=len(time)))
    noise = dict(zip(CHANNELS, rng.normal(size=(len(CHANNELS), len(time))), strict=True))
    flow = np.round(32 + 0.4 * (load + noise["flow"]) - 3 * valve, 1)
    pressure = 2.1 + 0.03 * (load + noise["pressure"]) + 0.15 * valve
    current = 1.2 + 0.02 * (load + noise["current"])
    vibration = 0.05 * noise["vibration"] * (1 + 4 * bearing)
    temperature = 55 + 0.002 * time + 0.1 * noise["temperature"]
    return SyntheticMachine(np.column_stack([flow, pressure, current, vibration, temperature]), CHANNELS, 1.0, faults)
