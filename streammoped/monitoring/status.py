"""What the monitor shows of itself, for metrics and screens."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._arrays import Floats
from ..events import Event


@dataclass(frozen=True)
class DetectorStatus:
    #: "baseline", "refilling", "watching", "behind", "failed", or "off" where it does not apply.
    state: str
    #: Of the window that is nearest to its threshold. None unless the detector is watching.
    statistic: float | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Status:
    #: A BedState's value: "baseline", "refilling", "watching"; "no-signal" while too few channels are good, or
    #: "lossy" while short gaps come too often.
    state: str
    #: The samples so far, missing ones included, and the same in seconds.
    samples: int
    time: float
    #: The alarms that are open, and the evidence for an episode, which raises one at 1.
    alarm: tuple[Event, ...]
    evidence: float
    detectors: Mapping[str, DetectorStatus]
    #: Each channel's problem, or None.
    quality: Mapping[str, str | None]
    #: The warnings that are open.
    warning: tuple[Event, ...] = ()


@dataclass(frozen=True)
class Trace:
    """A batch of the working signal, from ``start`` seconds, in the input's units."""

    start: float
    rate: float
    samples: Floats
    #: For each detector, and for "evidence": times, and the statistic over its threshold (NaN if unknown).
    statistics: Mapping[str, tuple[Floats, Floats]]
