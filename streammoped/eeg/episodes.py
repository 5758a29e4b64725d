"""The alarm policy. The scorer's first evidence is a warning; enough of it, which the rules bear out, is an alarm."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import WorkingSignal
from ..monitoring.intake.frames import Frames
from ..monitoring.policy import TieredRule
from ..monitoring.timing import Finding, Grid
from ..monitoring.tracking.runner import Advance
from .evidence import rules
from .evidence.baseline import strongest_two
from .evidence.reading import Evidence, Reading, Step
from .evidence.steps import STEP_SECONDS
from .reasons import explain

#: Each channel sums the scorer's log-odds over this bar, for each second, and loses at most _FADE in one.
_BAR, _FADE = 0.25, 4.0
#: A detector agrees for this long after it was over its resampled threshold. If all do, they add these log-odds.
_AGREEMENT_SECONDS, _AGREEMENT_ODDS = 10.0, 1.5
#: At the default sensitivity: the scorer's sums that warn and that alarm, and the rules' seconds that an alarm needs.
_WARNING_SUM, _ALARM_SUM, _RULE_SECONDS = 0.35, 6.0, 0.6
#: Of the rules' seconds, a channel loses this much in a second: always, and when it shows nothing.
#: It keeps no more than the last.
_RULE_LEAK, _RULE_FADE, _MOST_RULE_SECONDS = 0.07, 0.45, 5.0
#: By tier: an episode goes on while the log-odds are over the first value. It is over when they have been under it
#: for the second, in seconds, longer than over it. With no tier, this finds where a coming episode began.
_HOLDS = {"": (-2.0, 3.0), "warning": (-2.0, 5.0), "alarm": (-3.5, 12.0)}
#: An episode ends when nothing has been seen for this long, for want of samples or of good channels.
_BLIND_SECONDS = 60.0
#: The scorer's moving means show a change about this late.
_LAG_SECONDS = 2.0
#: The baseline stands still in an alarm while the shape alone, averaged over _SHAPE_SECONDS, has these log-odds
#: at these ages of the episode. So a lasting change that is no discharge becomes the new normal.
_SHAPE_SECONDS = 15.0
_SHAPE_AGES, _SHAPE_ODDS = (30.0, 60.0, 180.0, 1800.0, 3600.0), (-9.0, -2.5, -2.0, -2.0, -1.0)


@dataclass
class _Course:
    """Where the present episode stands, or the one that may be beginning. Times are the stream's seconds."""

    #: "", "warning" or "alarm".
    tier: str = ""
    onset: float = 0.0
    last_active: float = 0.0
    hold: float = 0.0
    shape: float = 0.0
    #: Whether the baseline moves although an alarm is open.
    absorbed: bool = False
    ended: float = 0.0
    evidence: float = 0.0
    #: For how long nothing has been seen.
    blind: float = 0.0


class Episodes(TieredRule):
    """Each channel gathers evidence. The two strongest decide, so one alone among others needs twice as much."""

    _course: _Course

    def __init__(self, signal: WorkingSignal, evidence: Evidence, calibrated: Bools) -> None:
        self._channels = signal.channels
        self._evidence = evidence
        self._calibrated = calibrated
        caution = signal.settings.caution
        self._bar = _BAR + caution
        self._warning_sum = _WARNING_SUM * 2**caution
        self._alarm_sum = _ALARM_SUM * 2**caution
        self._rule_seconds = _RULE_SECONDS * 2**caution
        self._sums = np.zeros(len(calibrated))
        self._rule_sums = np.zeros(len(calibrated))
        self._agreed_at: dict[str, float] = {}
        self._course = _Course()

    @property
    def evidence(self) -> float:
        return self._course.evidence

    @property
    def gains(self) -> Floats:
        return self._evidence.gains

    def take_over(self, old: "Episodes") -> None:
        """Evidence that is building goes on. That of an open episode does not: the new baseline ends it."""
        calm = not old._course.tier
        kept = self._evidence.take_over(old._evidence, self._calibrated & old._calibrated & calm)
        if kept.any():
            self._sums, self._rule_sums = old._sums * kept, old._rule_sums * kept
            self._course, self._agreed_at = replace(old._course), dict(old._agreed_at)

    def gap(self, began: float, now: float) -> list[Finding]:
        """An open episode stays open unless the gap is long, but evidence towards a new one starts again."""
        self._course.blind += self._evidence.restart() + now - began
        if not self._course.tier:
            self._forget(self._course.ended)
        return self._close_if_blind(self._course.blind, began, now)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return self._close_if_blind(self._course.blind + seconds, now, now)

    def advance(self, frames: Frames, detectors: Mapping[str, Advance]) -> Advance:
        grid = frames.grid
        findings, ends, evidence = [], [], []
        for step in self._evidence.steps(frames, self._calibrated):
            ends.append(step.end)
            if not step.trust.any():
                findings += self._wait_for_signal(grid.known_at(step.end))
                evidence.append(np.nan)
                continue
            self._course.blind = 0.0
            self._note_agreement(detectors, step.end, grid)
            findings += self._take(step, grid.known_at(step.end), list(detectors))
            evidence.append(self._course.evidence)
        self._note_agreement(detectors, frames.end, grid)
        return Advance(findings, ends, np.array(evidence))

    def _wait_for_signal(self, now: float) -> list[Finding]:
        """With nothing to see, no evidence is gained or lost."""
        self._course.blind += STEP_SECONDS
        return self._close_if_blind(self._course.blind, now, now)

    def _close_if_blind(self, seconds: float, end: float, now: float) -> list[Finding]:
        return self._close(end, now, "there is no signal") if seconds >= _BLIND_SECONDS else []

    def _note_agreement(self, detectors: Mapping[str, Advance], position: int, grid: Grid) -> None:
        for name, advance in detectors.items():
            if len(advance.over) and advance.over[0] <= position:
                last = advance.over[np.searchsorted(advance.over, position, side="right") - 1]
                self._agreed_at[name] = float(grid.seconds(last))

    def _take(self, step: Step, now: float, detectors: list[str]) -> list[Finding]:
        course = self._course
        reading = self._evidence.read(step, ordinary=not self.in_alarm or course.absorbed)
        odds = strongest_two(reading.odds)
        agreeing = [name for name in detectors if now - self._agreed_at.get(name, -np.inf) <= _AGREEMENT_SECONDS]
        gathered, borne_out = self._gather(reading, len(agreeing) / max(len(detectors), 1))
        course.evidence = min(gathered / self._alarm_sum, borne_out / self._rule_seconds)
        if not (course.tier or course.hold):
            course.onset = max(now - STEP_SECONDS - _LAG_SECONDS, course.ended)
        self._hold(odds, now)
        if self.in_alarm:
            self._weigh_shape(step, reading, now)

        findings = []
        if not course.tier and gathered >= self._warning_sum:
            self._enter("warning", now)
            findings.append(self._raise(reading, now, agreeing, borne_out > 0))
        if course.tier == "warning" and course.evidence >= 1:
            reason = "it became an alarm"
            end = self._end(now, now, reason)
            self._enter("alarm", now)
            course.shape = strongest_two(self._evidence.shape(step, reading))
            findings += [self._raise(reading, now, agreeing, by_rules=True), end]
        if course.tier and not course.hold and course.evidence < 1:
            findings.append(self._end(course.last_active, now, self._reason()))
            self._forget(now)
        return findings

    def _gather(self, reading: Reading, agreement: float) -> tuple[float, float]:
        """Add one step to each channel's sums. Returns the scorer's evidence, and the rules'."""
        gain = np.maximum(reading.odds + (_AGREEMENT_ODDS * agreement - self._bar), -_FADE)
        self._sums = _bounded(self._sums + gain * STEP_SECONDS, 3 * self._alarm_sum)
        scores = reading.facts[:, rules.SCORE]
        gain = np.where(scores > 0, scores - _RULE_LEAK, -_RULE_FADE)
        self._rule_sums = _bounded(self._rule_sums + gain * STEP_SECONDS, _MOST_RULE_SECONDS)
        return strongest_two(self._sums), strongest_two(self._rule_sums)

    def _enter(self, tier: str, now: float) -> None:
        course = self._course
        course.tier, course.last_active = tier, now
        course.hold = _HOLDS[tier][1]

    def _hold(self, odds: float, now: float) -> None:
        course = self._course
        least_odds, most = _HOLDS[course.tier]
        active = odds > least_odds
        course.hold = min(max(course.hold + (STEP_SECONDS if active else -STEP_SECONDS), 0.0), most)
        if active:
            course.last_active = max(course.last_active, now - _LAG_SECONDS)

    def _weigh_shape(self, step: Step, reading: Reading, now: float) -> None:
        course = self._course
        shape = strongest_two(self._evidence.shape(step, reading))
        course.shape += (shape - course.shape) * STEP_SECONDS / _SHAPE_SECONDS
        course.absorbed = bool(course.shape < np.interp(now - course.onset, _SHAPE_AGES, _SHAPE_ODDS))

    def _raise(self, reading: Reading, now: float, agreeing: list[str], by_rules: bool) -> Finding:
        course = self._course
        witnesses = [*(["rhythm"] if by_rules else []), "scorer", *agreeing]
        seen, details = explain(self._channels, self._sums, reading, witnesses)
        message = f"{'sustained' if course.tier == 'alarm' else 'new'} {seen}, since {course.onset:.1f} s"
        if agreeing:
            message += f"; also seen by {', '.join(agreeing)}"
        return Finding(course.tier, course.onset, now, "episode", message, details)

    def _reason(self) -> str:
        return "the episode is over" if self._course.tier == "alarm" else "it faded"

    def _end(self, end: float, now: float, reason: str) -> Finding:
        course = self._course
        details = {"kind": "episode", "duration": round(end - course.onset, 3), "reason": reason}
        return Finding(
            f"{course.tier}_end", end, now, "episode", f"{reason}, after {end - course.onset:.0f} s", details
        )

    def _forget(self, now: float) -> None:
        self._course = _Course(ended=now)
        self._sums[:] = 0.0
        self._rule_sums[:] = 0.0

    def close(self, now: float, reason: str) -> list[Finding]:
        return self._close(now, now, reason)

    def _close(self, end: float, now: float, reason: str) -> list[Finding]:
        if not self._course.tier:
            return []
        finding = self._end(end, now, reason)
        self._forget(now)
        return [finding]

    def state(self) -> dict[str, Any]:
        return {"course": asdict(self._course), "agreed_at": self._agreed_at, "arrays": self._arrays()}

    def load(self, state: dict[str, Any]) -> None:
        self._course, self._agreed_at = _Course(**state["course"]), state["agreed_at"]
        for name, stored in state["arrays"].items():
            np.copyto(self._arrays()[name], stored)

    def _arrays(self) -> dict[str, Any]:
        return {"sums": self._sums, "rule_sums": self._rule_sums, **self._evidence.memory()}


def _bounded(values: Floats, most: float) -> Floats:
    return np.minimum(np.maximum(values, 0.0), most)
