"""The alarm policy. The scorer's first evidence raises a warning, and strong or lasting evidence raises an alarm."""

from bisect import bisect_right
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._jit import for_types_of, kernel
from ..detectors.base import WorkingSignal
from ..monitoring.checkpoint import TransientArray
from ..monitoring.intake.frames import Frames
from ..monitoring.policy import TieredRule
from ..monitoring.timing import Finding, FrameGrid
from ..monitoring.tracking.runner import NOTHING, DetectorOutput
from .evidence.accumulation import (
    AGREEMENT,
    ALARM,
    BLIND_SECONDS,
    FRAME,
    HOLDS,
    TIERS,
    TIME,
    WARNING,
    EpisodeProgress,
    Sums,
    follow,
)
from .evidence.model import Levels
from .evidence.reading import Evidence, shape_odds
from .evidence.steps import Echo, Stepper, Steps
from .reasons import explain

#: A detector agrees for this long after it was over its resampled threshold.
_AGREEMENT_SECONDS = 10.0
#: So many detectors are full agreement. Otherwise MOPED, which needs two channels and misses most seizures, would
#: lower the share on every stream that it runs on.
_FULL_AGREEMENT = 3
#: The arrays that are needed after a gap. Without its past, what is normal stands still for 40 s.
_LASTING = ("sums", "usual", "runs", "normal")


class Episodes(TieredRule):
    """The rule for EEG warnings and alarms. Each channel sums evidence, and the two strongest decide."""

    _course: EpisodeProgress

    def __init__(self, signal: WorkingSignal, evidence: Evidence, calibrated: Bools, levels: Levels) -> None:
        self._channels = signal.channels
        self._stepper: Stepper | Echo = Stepper(len(calibrated), signal.rate)
        self._evidence = evidence
        self._sums = Sums.begin(calibrated, levels, signal.settings.caution)
        self._agreed_at: dict[str, float] = {}
        self._course = EpisodeProgress()
        self._follow: Callable[..., tuple[EpisodeProgress, int]] | None = None

    @property
    def evidence(self) -> float:
        return self._course.evidence

    @property
    def gains(self) -> Floats:
        return self._evidence.gains

    def share_steps(self, first: "Episodes") -> None:
        """Measure nothing itself. ``first`` must be given everything just before it is."""
        assert isinstance(first._stepper, Stepper)
        self._stepper = Echo(first._stepper)

    def take_over(self, old: "Episodes") -> None:
        """Evidence that is building goes on. That of an open episode does not: the new baseline ends it."""
        for name, array in self._stepper.memory().items():
            np.copyto(array, old._stepper.memory()[name])
        calm = not old._course.tier
        kept = self._evidence.take_over(old._evidence, self._sums.calibrated & old._sums.calibrated & calm)
        if kept.any():
            self._sums.by_channel[:] = old._sums.by_channel * kept
            self._course, self._agreed_at = old._course, dict(old._agreed_at)

    def gap(self, began: float, now: float) -> list[Finding]:
        """An open episode stays open unless the gap is long, but evidence towards a new one starts again."""
        self._evidence.features.restart()
        self._course = self._course._replace(blind=self._course.blind + (self._stepper.restart() + now - began))
        if not self._course.tier:
            self._forget(self._course.ended)
        return self._close_if_blind(self._course.blind, began, now)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return self._close_if_blind(self._course.blind + seconds, now, now)

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        steps, advance = self._stepper.advance(frames.samples, frames.start), NOTHING
        if steps.ends:
            findings, strengths = self._take(steps, frames, detectors)
            advance = DetectorOutput(findings, steps.ends, strengths)
        for name, one in detectors.items():
            if len(one.over):
                self._agreed_at[name] = float(frames.grid.seconds(one.over[-1]))
        return advance

    def _take(
        self, steps: Steps, frames: Frames, detectors: Mapping[str, DetectorOutput]
    ) -> tuple[list[Finding], Floats]:
        """The findings, and each step's evidence over the alarm's level."""
        grid, ends = frames.grid, steps.ends
        about = np.zeros((len(ends), 3))
        _place(np.array(ends), frames.start, grid.frame, float(grid.origin), grid.decimation, grid.rate, about)
        recent = about.item(0) - 2 * _AGREEMENT_SECONDS
        lately = {
            name: one for name, one in detectors.items() if len(one.over) or self._agreed_at.get(name, -np.inf) > recent
        }
        if lately:
            full = min(len(detectors), _FULL_AGREEMENT)
            about[:, AGREEMENT] = [min(len(self._agreeing(lately, end, grid)) / full, 1.0) for end in ends]
        findings, strengths, step = [], np.empty(len(ends)), 0
        arguments = (self._sums, self._evidence, steps.measures, steps.powers, frames.problems, about, strengths)
        self._follow = self._follow or for_types_of(follow, self._course, step, *arguments)
        while step < len(ends):
            self._course, step = self._follow(self._course, step, *arguments)
            if step < len(ends):
                agreeing = self._agreeing(lately, ends[step], grid)
                findings += self._change_tier(grid.known_at(ends[step]), agreeing, steps.measures[step])
                if not np.isnan(strengths[step]):
                    strengths[step] = self.evidence
            step += 1
        return findings, strengths

    def _agreeing(self, detectors: Mapping[str, DetectorOutput], position: int, grid: FrameGrid) -> list[str]:
        names, now = [], grid.known_at(position)
        for name, one in detectors.items():
            before = bisect_right(one.over, position)
            last = grid.seconds(one.over.item(before - 1)) if before else self._agreed_at.get(name, -np.inf)
            if now - last <= _AGREEMENT_SECONDS:
                names.append(name)
        return names

    def _change_tier(self, now: float, agreeing: list[str], measured: Floats) -> list[Finding]:
        if self._course.blind:
            return self._close_if_blind(self._course.blind, now, now)
        findings = []
        if not self._course.tier:
            self._enter(WARNING, now)
            findings.append(self._raise(now, agreeing, measured))
        if self._course.level == WARNING and self.evidence >= 1:
            end = self._end(now, now, "it became an alarm")
            self._enter(ALARM, now)
            self._course = self._course._replace(shape=shape_odds(self._evidence, self._sums.second_weight))
            findings += [self._raise(now, agreeing, measured), end]
        if not self._course.hold:
            findings += self._close(
                self._course.last_active, now, "the episode is over" if self.in_alarm else "it faded"
            )
        return findings

    def _close_if_blind(self, seconds: float, end: float, now: float) -> list[Finding]:
        return self._close(end, now, "there is no signal") if seconds >= BLIND_SECONDS else []

    def _enter(self, level: int, now: float) -> None:
        self._course = self._course._replace(level=level, last_active=now, hold=HOLDS[level][1])

    def _raise(self, now: float, agreeing: list[str], measured: Floats) -> Finding:
        course = self._course
        seen, details = explain(self._channels, self._sums.by_channel, self._evidence, measured, agreeing)
        message = f"possible seizure{'' if self.in_alarm else ' starting'}: {seen}, since {course.onset:.1f} s"
        return Finding(course.tier, course.onset, now, "episode", message, details)

    def _end(self, end: float, now: float, reason: str) -> Finding:
        course = self._course
        details = {"kind": "episode", "duration": round(end - course.onset, 3), "reason": reason}
        return Finding(
            f"{course.tier}_end", end, now, "episode", f"{reason}, after {end - course.onset:.0f} s", details
        )

    def _forget(self, now: float) -> None:
        self._course = EpisodeProgress(ended=float(now))
        self._sums.by_channel[:] = 0.0

    def close(self, now: float, reason: str) -> list[Finding]:
        return self._close(now, now, reason)

    def _close(self, end: float, now: float, reason: str) -> list[Finding]:
        if not self._course.tier:
            return []
        finding = self._end(end, now, reason)
        self._forget(now)
        return [finding]

    def state(self) -> dict[str, Any]:
        course = self._course._asdict()
        course["tier"] = TIERS[course.pop("level")]
        arrays = {name: array if name in _LASTING else TransientArray(array) for name, array in self._arrays().items()}
        return {"course": course, "agreed_at": self._agreed_at, "arrays": arrays}

    def load(self, state: dict[str, Any]) -> None:
        stored = {"level": TIERS.index(state["course"].get("tier", "")), **state["course"]}
        # The kernel is compiled for the types of the defaults.
        self._course = EpisodeProgress(
            *(type(usual)(stored.get(name, usual)) for name, usual in EpisodeProgress()._asdict().items())
        )
        self._agreed_at = state["agreed_at"]
        for name, array in self._arrays().items():
            if name in state["arrays"]:  # Older checkpoints have other arrays.
                np.copyto(array, state["arrays"][name])

    def _arrays(self) -> dict[str, Any]:
        return {"sums": self._sums.by_channel} | self._evidence.memory() | self._stepper.memory()


@kernel(_nrt=False)
def _place(ends: Ints, start: int, frame: int, origin: float, decimation: int, rate: float, about: Floats) -> None:
    """Each step's time, as ``FrameGrid.known_at`` gives it, and its frame among those from ``start`` on."""
    for step in range(len(ends)):
        row = (ends[step] - start - 1) // frame
        about[step, TIME], about[step, FRAME] = (origin + (start + (row + 1) * frame) * decimation) / rate, row
