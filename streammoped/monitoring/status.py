"""Snapshots of the monitor's state and signal, for metrics and screens."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._arrays import Floats
from ..events import Event


@dataclass(frozen=True)
class DetectorStatus:
    """The current state of one detector."""

    #: "baseline", "refilling", "watching", "behind", "failed", or "off" if it does not apply to the stream.
    state: str
    #: The values for the window with the largest ratio of statistic to threshold. None unless it is watching.
    statistic: float | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Status:
    """The current state of a monitor, as ``Monitor.status`` returns it."""

    #: A BedState's value: "baseline", "refilling", "watching"; "no-signal" while too few channels are good, or
    #: "lossy" while short gaps come too often.
    state: str
    #: The number of samples so far, including missing ones.
    samples: int
    #: The same in seconds.
    time: float
    #: The alarms that are open.
    alarm: tuple[Event, ...]
    #: The evidence for an episode. It raises the alarm when it reaches 1.
    evidence: float
    detectors: Mapping[str, DetectorStatus]
    #: Each channel's problem, or None.
    quality: Mapping[str, str | None]
    #: The warnings that are open.
    warning: tuple[Event, ...] = ()


@dataclass(frozen=True)
class Trace:
    """A batch of the working signal and its statistics, as ``Monitor.observers`` receive it."""

    #: The time of the first sample, in seconds of the stream.
    start: float
    #: The working rate, in Hz.
    rate: float
    #: The filtered samples, in the input's units.
    samples: Floats
    #: For each detector, and for "evidence": times, and the statistic divided by its threshold (NaN if unknown).
    statistics: Mapping[str, tuple[Floats, Floats]]
