"""What the pipeline is told about the kind of signal that it watches."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from .calibration.record import Calibration
from .intake.dropouts import MAX_BRIDGE_SECONDS
from .intake.frames import Frames
from .intake.inspector import Inspector, PlainInspector
from .spec import PipelineSpec
from .timing import Finding
from .tracking.runner import DetectorOutput


@dataclass(frozen=True)
class SuspectBaseline:
    """Why a baseline should not be taken as normal: in words, and as an event's fields."""

    message: str
    details: dict[str, Any]


class EpisodeRule(Protocol):
    """Turns frames, and what the detectors made of them, into warnings and alarms, for one calibration."""

    @property
    def evidence(self) -> float:
        """It raises the alarm at 1."""

    @property
    def in_alarm(self) -> bool: ...

    @property
    def calm_since(self) -> float:
        """When the last episode ended; infinity while there is one."""

    @property
    def onset(self) -> float:
        """When the open episode began; minus infinity while there is none."""

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude, over what it was in the baseline."""

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput: ...
    def take_over(self, old: Self) -> None:
        """Go on with what the rule of the calibration before has seen, as far as that still holds."""

    def gap(self, began: float, now: float) -> list[Finding]:
        """Take a gap that is not bridged."""

    def silence(self, seconds: float, now: float) -> list[Finding]:
        """No samples have come for ``seconds``."""

    def close(self, now: float, reason: str) -> list[Finding]: ...
    def state(self) -> dict[str, Any]: ...
    def load(self, state: dict[str, Any]) -> None: ...


class EpisodeState(Protocol):
    """``tier`` is "", "warning" or "alarm". Times are the stream's seconds."""

    @property
    def tier(self) -> str: ...
    @property
    def onset(self) -> float: ...
    @property
    def ended(self) -> float: ...


class TieredRule:
    """The part of an ``EpisodeRule`` that follows from its course."""

    _course: EpisodeState

    @property
    def in_alarm(self) -> bool:
        return self._course.tier == "alarm"

    @property
    def calm_since(self) -> float:
        return np.inf if self._course.tier else self._course.ended

    @property
    def onset(self) -> float:
        return self._course.onset if self._course.tier else -np.inf


class Policy:
    """This one knows no artefacts and no episodes. ``no_episodes`` tells the user why not."""

    #: The windows carry on across a shorter gap than this.
    bridge_seconds = MAX_BRIDGE_SECONDS

    def __init__(self, spec: PipelineSpec, no_episodes: str) -> None:
        self.spec = spec
        self.no_episodes = no_episodes

    def inspector(self) -> Inspector:
        return PlainInspector(len(self.spec.signal.channels), self.spec.grid)

    def present(self, frames: Frames, watched: Bools) -> Bools:
        """For each frame, the channels that are not lost. ``watched`` are those that the detectors can use."""
        return watched

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        """What ``episodes`` needs of the baseline. The calibration keeps it as ``learnt``."""
        return {}

    def learn_switches(self, limits: Floats, which: Bools) -> Reference:
        """The same of the channels that were valid but too still to be calibrated."""
        return {}

    def doubt(self, learnt: Reference) -> SuspectBaseline | None:
        return None

    def is_calm(self, learnt: Reference, usable: Bools, doubted: Calibration) -> bool:
        """Whether a new baseline is clearly free of what the old one was doubted for."""
        return True

    def is_rescaled(self, learnt: Reference, usable: Bools, old: Calibration) -> bool:
        """Whether a change of gain explains an episode that was seen while a new baseline filled."""
        return True

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        return None
