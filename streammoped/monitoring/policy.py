"""The interfaces through which the pipeline gets everything that depends on the kind of signal.

An *episode* is a lasting abnormal state, such as a possible seizure, for which a warning or an alarm is raised.
"""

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
    """The reason why a baseline may not be normal signal: a message, and further fields for the warning."""

    message: str
    details: dict[str, Any]


class EpisodeRule(Protocol):
    """Raises and ends the warnings and alarms for episodes. Each calibration has its own rule."""

    @property
    def evidence(self) -> float:
        """The evidence for an episode, scaled so that the alarm is raised at 1."""

    @property
    def in_alarm(self) -> bool:
        """Whether an episode's alarm is open."""

    @property
    def calm_since(self) -> float:
        """When the last episode ended, or infinity while one is open."""

    @property
    def onset(self) -> float:
        """When the open episode began, or minus infinity if none is open."""

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude now, divided by its amplitude in the baseline."""

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        """Process new frames and the detectors' output for them. The result's ``ratios`` are the evidence."""

    def take_over(self, old: Self) -> None:
        """Copy whatever state is still valid from the rule of the previous calibration."""

    def gap(self, began: float, now: float) -> list[Finding]:
        """Handle a gap that is too long to bridge."""

    def silence(self, seconds: float, now: float) -> list[Finding]:
        """Handle a live stream on which no samples have arrived for ``seconds``."""

    def close(self, now: float, reason: str) -> list[Finding]:
        """End the open warning or alarm, if there is one."""

    def state(self) -> dict[str, Any]:
        """Return the state for a checkpoint, as JSON values and arrays."""

    def load(self, state: dict[str, Any]) -> None:
        """Restore what ``state`` returned."""


class EpisodeState(Protocol):
    """The progress of the current episode. Times are in seconds of the stream."""

    @property
    def tier(self) -> str:
        """Either "warning" or "alarm" while an episode is open, and "" otherwise."""

    @property
    def onset(self) -> float:
        """When the open episode began."""

    @property
    def ended(self) -> float:
        """When the last episode ended."""


class TieredRule:
    """A base class that derives the properties of an ``EpisodeRule`` from its ``EpisodeState``."""

    _episode: EpisodeState

    @property
    def in_alarm(self) -> bool:
        return self._episode.tier == "alarm"

    @property
    def calm_since(self) -> float:
        return np.inf if self._episode.tier else self._episode.ended

    @property
    def onset(self) -> float:
        return self._episode.onset if self._episode.tier else -np.inf


class Policy:
    """Supplies the parts of the monitor that depend on the kind of signal.

    This base class detects no artefacts and raises no episode alarms; EEG and sensors have subclasses.
    ``why_no_episodes`` is the reason given to the user if there is no episode rule.
    """

    #: A gap shorter than this is bridged: the windows continue across it.
    bridge_seconds = MAX_BRIDGE_SECONDS

    def __init__(self, spec: PipelineSpec, why_no_episodes: str) -> None:
        self.spec = spec
        self.why_no_episodes = why_no_episodes

    def inspector(self) -> Inspector:
        return PlainInspector(len(self.spec.signal.channels), self.spec.grid)

    def present(self, frames: Frames, watched: Bools) -> Bools:
        """Return which channels count as having a signal, for the technical alarm.

        ``watched`` marks those that the detectors can use. Both are shaped (frames, channels).
        """
        return watched

    def learn(self, baseline: Floats, usable: Bools) -> Reference:
        """Return what the episode rule needs from the baseline. The calibration stores it as ``learnt``."""
        return {}

    def learn_constant_channels(self, limits: Floats, which: Bools) -> Reference:
        """Return further entries for ``learnt``, about channels that were valid but too constant to calibrate.

        ``which`` marks those channels. ``limits`` holds each channel's minimum and maximum in the baseline.
        """
        return {}

    def check_baseline(self, learnt: Reference) -> SuspectBaseline | None:
        """Return why the baseline is suspect, or None if it looks normal."""
        return None

    def is_calm(self, learnt: Reference, usable: Bools, suspect: Calibration) -> bool:
        """Return whether a new baseline is clearly free of whatever made the old calibration suspect."""
        return True

    def is_rescaled(self, learnt: Reference, usable: Bools, old: Calibration) -> bool:
        """Return whether a change of gain explains an episode that occurred while a new baseline was collected."""
        return True

    def episodes(self, calibration: Calibration) -> EpisodeRule | None:
        """Make the episode rule for a calibration, or return None if there can be no episode alarms."""
        return None
