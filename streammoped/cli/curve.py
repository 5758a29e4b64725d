"""Warnings and alarms at several sensitivities from one pass over a recording, for ``evaluate``.

Each sensitivity has its own evidence and its own moving baseline. All share the detectors, the quality check and the
decision to take a new baseline, which follow the monitor's own sensitivity.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from ..eeg.episodes import EegEpisodeRule
from ..events import Event
from ..monitor import Monitor
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.frames import Frames
from ..monitoring.policy import EpisodeRule, Policy
from ..monitoring.timing import Finding
from ..monitoring.tracking.runner import DetectorOutput


class CurveMonitor(Monitor):
    """A monitor that also raises the warnings and alarms of the sensitivities in ``others``.

    Those extra events have a ``sensitivity`` field. This monitor cannot be checkpointed.
    """

    def __init__(self, others: Sequence[float], *arguments: Any, **options: Any) -> None:
        self._others = others
        super().__init__(*arguments, **options)

    def _rule_maker(self, policy: Policy) -> Callable[[Calibration], EpisodeRule | None]:
        policies = {sensitivity: _with_sensitivity(policy, sensitivity) for sensitivity in self._others}

        def make(calibration: Calibration) -> EpisodeRule | None:
            own = policy.episodes(calibration)
            others = {
                sensitivity: rule for sensitivity, other in policies.items() if (rule := other.episodes(calibration))
            }
            return cast(EpisodeRule, _CombinedRule(own, others)) if own and others else own

        return make

    def by_sensitivity(self, events: list[Event]) -> dict[float, list[Event]]:
        """Return, for each sensitivity, its own episode events together with the events that all share."""
        own = self.settings.sensitivity
        return {
            wanted: [
                event for event in events if event.get("kind") != "episode" or event.get("sensitivity", own) == wanted
            ]
            for wanted in (own, *self._others)
        }


def _with_sensitivity(policy: Policy, sensitivity: float) -> Policy:
    spec = policy.spec
    signal = replace(spec.signal, settings=replace(spec.signal.settings, sensitivity=sensitivity))
    detectors = {name: type(detector)(signal) for name, detector in spec.detectors.items()}
    return type(policy)(replace(spec, signal=signal, detectors=detectors), policy.why_no_episodes)


class _CombinedRule:
    """An episode rule that behaves as the ``own`` rule, and adds the findings of the ``others`` to its results."""

    def __init__(self, own: EpisodeRule, others: dict[float, EpisodeRule]) -> None:
        self._own, self._others = own, others
        for other in others.values():
            if isinstance(own, EegEpisodeRule) and isinstance(other, EegEpisodeRule):
                other.share_steps(own)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def _from_all_rules(self, findings_of: Callable[[EpisodeRule], Sequence[Finding]]) -> list[Finding]:
        return [*findings_of(self._own), *self._from_other_rules(findings_of)]

    def _from_other_rules(self, findings_of: Callable[[EpisodeRule], Sequence[Finding]]) -> list[Finding]:
        return [
            replace(
                finding, key=f"{finding.key} at {sensitivity}", details=finding.details | {"sensitivity": sensitivity}
            )
            for sensitivity, rule in self._others.items()
            for finding in findings_of(rule)
        ]

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        own = self._own.advance(frames, detectors)
        others = self._from_other_rules(lambda rule: rule.advance(frames, detectors).findings)
        return own._replace(findings=[*own.findings, *others])

    def take_over(self, old: "_CombinedRule") -> None:
        self._own.take_over(old._own)
        for sensitivity, rule in self._others.items():
            rule.take_over(old._others[sensitivity])

    def gap(self, began: float, now: float) -> list[Finding]:
        return self._from_all_rules(lambda rule: rule.gap(began, now))

    def close(self, now: float, reason: str) -> list[Finding]:
        return self._from_all_rules(lambda rule: rule.close(now, reason))
