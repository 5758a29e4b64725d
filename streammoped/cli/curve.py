"""The warnings and alarms of several sensitivities, from one pass over a recording.

Each has its own evidence and its own moving baseline. They share the detectors, the quality check and the choice of
a new baseline, which follow the monitor's own sensitivity.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from ..eeg.episodes import Episodes
from ..events import Event
from ..monitor import Monitor
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.frames import Frames
from ..monitoring.policy import EpisodeRule, Policy
from ..monitoring.timing import Finding
from ..monitoring.tracking.runner import DetectorOutput


class CurveMonitor(Monitor):
    """The episodes of the ``others`` carry their ``sensitivity``. It cannot be checkpointed."""

    def __init__(self, others: Sequence[float], *arguments: Any, **options: Any) -> None:
        self._others = others
        super().__init__(*arguments, **options)

    def _rule_maker(self, policy: Policy) -> Callable[[Calibration], EpisodeRule | None]:
        policies = {sensitivity: _with_sensitivity(policy, sensitivity) for sensitivity in self._others}

        def make(calibration: Calibration) -> EpisodeRule | None:
            own = policy.episodes(calibration)
            others = {key: rule for key, one in policies.items() if (rule := one.episodes(calibration))}
            return cast(EpisodeRule, _Together(own, others)) if own and others else own

        return make

    def by_sensitivity(self, events: list[Event]) -> dict[float, list[Event]]:
        own = self.settings.sensitivity
        return {
            wanted: [one for one in events if one.get("kind") != "episode" or one.get("sensitivity", own) == wanted]
            for wanted in (own, *self._others)
        }


def _with_sensitivity(policy: Policy, sensitivity: float) -> Policy:
    spec = policy.spec
    signal = replace(spec.signal, settings=replace(spec.signal.settings, sensitivity=sensitivity))
    detectors = {name: type(detector)(signal) for name, detector in spec.detectors.items()}
    return type(policy)(replace(spec, signal=signal, detectors=detectors), policy.no_episodes)


class _Together:
    """To the pipeline it is the ``own`` rule, with more findings."""

    def __init__(self, own: EpisodeRule, others: dict[float, EpisodeRule]) -> None:
        self._own, self._others = own, others
        for other in others.values():
            if isinstance(own, Episodes) and isinstance(other, Episodes):
                other.share_steps(own)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def _of_all(self, ask: Callable[[EpisodeRule], Sequence[Finding]]) -> list[Finding]:
        return [*ask(self._own), *self._of_others(ask)]

    def _of_others(self, ask: Callable[[EpisodeRule], Sequence[Finding]]) -> list[Finding]:
        return [
            replace(one, key=f"{one.key} at {sensitivity}", details=one.details | {"sensitivity": sensitivity})
            for sensitivity, rule in self._others.items()
            for one in ask(rule)
        ]

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        own = self._own.advance(frames, detectors)
        others = self._of_others(lambda rule: rule.advance(frames, detectors).findings)
        return own._replace(findings=[*own.findings, *others])

    def take_over(self, old: "_Together") -> None:
        self._own.take_over(old._own)
        for sensitivity, rule in self._others.items():
            rule.take_over(old._others[sensitivity])

    def gap(self, began: float, now: float) -> list[Finding]:
        return self._of_all(lambda rule: rule.gap(began, now))

    def close(self, now: float, reason: str) -> list[Finding]:
        return self._of_all(lambda rule: rule.close(now, reason))
