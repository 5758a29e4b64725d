"""Warnings and alarms for EEG. Early evidence raises a warning, and strong or lasting evidence raises an alarm."""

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
    ALARM,
    MAX_BLIND_SECONDS,
    MAX_HOLD_SECONDS,
    TIER_NAMES,
    WARNING,
    EpisodeProgress,
    EvidenceSums,
    StepBatch,
    accumulate,
)
from .evidence.model import Levels
from .evidence.scorer import Scorer, shape_odds
from .evidence.steps import SharedStepper, Stepper, Steps
from .reasons import explain

#: A detector agrees for this long after it was over its resampled threshold.
_AGREEMENT_SECONDS = 10.0
#: This many detectors count as full agreement. If all were needed, MOPED, which needs two channels and misses most
#: seizures, would lower the agreement on every stream that it runs on.
_FULL_AGREEMENT = 3
#: The arrays that are still needed after a gap. The others are transient. Without ``past``, the normal values stay
#: fixed for 40 s.
_PERSISTENT_ARRAYS = ("sums", "usual", "runs", "normal")


class EegEpisodeRule(TieredRule):
    """The episode rule for EEG. It feeds steps to ``accumulate``, and turns changes of tier into findings."""

    _episode: EpisodeProgress

    def __init__(self, signal: WorkingSignal, scorer: Scorer, calibrated: Bools, levels: Levels) -> None:
        self._channels = signal.channels
        self._stepper: Stepper | SharedStepper = Stepper(len(calibrated), signal.rate)
        self._scorer = scorer
        self._sums = EvidenceSums.create(calibrated, levels, signal.settings.caution)
        #: When each detector was last over its threshold.
        self._agreed_at: dict[str, float] = {}
        self._episode = EpisodeProgress()
        #: ``accumulate``, compiled for this rule's argument types.
        self._accumulate: Callable[..., tuple[EpisodeProgress, int]] | None = None

    @property
    def evidence(self) -> float:
        return self._episode.evidence

    @property
    def gains(self) -> Floats:
        return self._scorer.gains

    def share_steps(self, first: "EegEpisodeRule") -> None:
        """Reuse the steps that ``first`` measures. ``first`` must get all frames and gaps just before this rule."""
        assert isinstance(first._stepper, Stepper)
        self._stepper = SharedStepper(first._stepper)

    def take_over(self, old: "EegEpisodeRule") -> None:
        """Carry over the evidence that is building. An open episode's evidence is dropped: the new baseline ends it."""
        for name, array in self._stepper.memory().items():
            np.copyto(array, old._stepper.memory()[name])
        calm = not old._episode.tier
        kept = self._scorer.take_over(old._scorer, self._sums.calibrated & old._sums.calibrated & calm)
        if kept.any():
            self._sums.by_channel[:] = old._sums.by_channel * kept
            self._episode, self._agreed_at = old._episode, dict(old._agreed_at)

    def gap(self, began: float, now: float) -> list[Finding]:
        """An open episode stays open unless the gap is long, but evidence towards a new one starts again."""
        self._scorer.features.restart()
        blind_seconds = self._stepper.restart() + now - began
        self._episode = self._episode._replace(blind=self._episode.blind + blind_seconds)
        if not self._episode.tier:
            self._reset(self._episode.ended)
        return self._close_if_blind(self._episode.blind, began, now)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return self._close_if_blind(self._episode.blind + seconds, now, now)

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        steps, result = self._stepper.advance(frames.samples, frames.start), NOTHING
        if steps.ends:
            findings, ratios = self._process_steps(steps, frames, detectors)
            result = DetectorOutput(findings, steps.ends, ratios)
        for name, output in detectors.items():
            if len(output.exceedances):
                self._agreed_at[name] = float(frames.grid.seconds(output.exceedances[-1]))
        return result

    def _process_steps(
        self, steps: Steps, frames: Frames, detectors: Mapping[str, DetectorOutput]
    ) -> tuple[list[Finding], Floats]:
        """Return the findings, and each step's evidence divided by the alarm level."""
        grid, ends, count = frames.grid, steps.ends, len(steps.ends)
        frame_rows, times = np.empty(count, np.int64), np.empty(count)
        agreement, ratios = np.zeros(count), np.empty(count)
        origin = float(grid.origin)
        _locate_steps(np.array(ends), frames.start, grid.frame, origin, grid.decimation, grid.rate, frame_rows, times)
        # Most of the time no detector has been over its threshold lately, and the agreement stays 0.
        since = times.item(0) - 2 * _AGREEMENT_SECONDS
        recent = {
            name: output
            for name, output in detectors.items()
            if len(output.exceedances) or self._agreed_at.get(name, -np.inf) > since
        }
        if recent:
            full = min(len(detectors), _FULL_AGREEMENT)
            agreement[:] = [min(len(self._agreeing_detectors(recent, end, grid)) / full, 1.0) for end in ends]

        batch = StepBatch(steps.measures, steps.powers, frames.problems, frame_rows, times, agreement, ratios)
        if self._accumulate is None:
            self._accumulate = for_types_of(accumulate, self._episode, self._sums, self._scorer, batch, 0)
        findings, step = [], 0
        while step < count:
            self._episode, step = self._accumulate(self._episode, self._sums, self._scorer, batch, step)
            if step < count:  # It stopped early, at a step where the tier must change.
                agreeing = self._agreeing_detectors(recent, ends[step], grid)
                findings += self._change_tier(grid.known_at(ends[step]), agreeing, steps.measures[step])
                if not np.isnan(ratios[step]):
                    ratios[step] = self.evidence
            step += 1
        return findings, ratios

    def _agreeing_detectors(self, detectors: Mapping[str, DetectorOutput], position: int, grid: FrameGrid) -> list[str]:
        names, now = [], grid.known_at(position)
        for name, output in detectors.items():
            before = bisect_right(output.exceedances, position)
            last = grid.seconds(output.exceedances.item(before - 1)) if before else self._agreed_at.get(name, -np.inf)
            if now - last <= _AGREEMENT_SECONDS:
                names.append(name)
        return names

    def _change_tier(self, now: float, agreeing: list[str], measures: Floats) -> list[Finding]:
        """Open, escalate or end the episode after a step at which ``accumulate`` stopped."""
        if self._episode.blind:
            return self._close_if_blind(self._episode.blind, now, now)
        findings = []
        if not self._episode.tier:
            self._enter_tier(WARNING, now)
            findings.append(self._opening_finding(now, agreeing, measures))
        if self._episode.level == WARNING and self.evidence >= 1:
            end = self._ending_finding(now, now, "it became an alarm")
            self._enter_tier(ALARM, now)
            self._episode = self._episode._replace(shape=shape_odds(self._scorer, self._sums.second_weight))
            findings += [self._opening_finding(now, agreeing, measures), end]
        if not self._episode.hold:
            reason = "the episode is over" if self.in_alarm else "it faded"
            findings += self._close(self._episode.last_active, now, reason)
        return findings

    def _close_if_blind(self, seconds: float, end: float, now: float) -> list[Finding]:
        return self._close(end, now, "there is no signal") if seconds >= MAX_BLIND_SECONDS else []

    def _enter_tier(self, level: int, now: float) -> None:
        self._episode = self._episode._replace(level=level, last_active=now, hold=MAX_HOLD_SECONDS[level])

    def _opening_finding(self, now: float, agreeing: list[str], measures: Floats) -> Finding:
        progress = self._episode
        description, details = explain(self._channels, self._sums.by_channel, self._scorer, measures, agreeing)
        message = f"possible seizure{'' if self.in_alarm else ' starting'}: {description}, since {progress.onset:.1f} s"
        return Finding(progress.tier, progress.onset, now, "episode", message, details)

    def _ending_finding(self, end: float, now: float, reason: str) -> Finding:
        progress = self._episode
        details = {"kind": "episode", "duration": round(end - progress.onset, 3), "reason": reason}
        return Finding(
            f"{progress.tier}_end", end, now, "episode", f"{reason}, after {end - progress.onset:.0f} s", details
        )

    def _reset(self, now: float) -> None:
        self._episode = EpisodeProgress(ended=float(now))
        self._sums.by_channel[:] = 0.0

    def close(self, now: float, reason: str) -> list[Finding]:
        return self._close(now, now, reason)

    def _close(self, end: float, now: float, reason: str) -> list[Finding]:
        if not self._episode.tier:
            return []
        finding = self._ending_finding(end, now, reason)
        self._reset(now)
        return [finding]

    def state(self) -> dict[str, Any]:
        progress = self._episode._asdict()
        progress["tier"] = TIER_NAMES[progress.pop("level")]
        arrays = {
            name: array if name in _PERSISTENT_ARRAYS else TransientArray(array)
            for name, array in self._arrays().items()
        }
        return {"course": progress, "agreed_at": self._agreed_at, "arrays": arrays}

    def load(self, state: dict[str, Any]) -> None:
        stored = {"level": TIER_NAMES.index(state["course"].get("tier", "")), **state["course"]}
        # The kernel is compiled for the types of the defaults, so each stored value is converted to its default's type.
        defaults = EpisodeProgress()._asdict()
        fields = {name: type(default)(stored.get(name, default)) for name, default in defaults.items()}
        self._episode = EpisodeProgress(**fields)
        self._agreed_at = state["agreed_at"]
        for name, array in self._arrays().items():
            if name in state["arrays"]:  # Older checkpoints have other arrays.
                np.copyto(array, state["arrays"][name])

    def _arrays(self) -> dict[str, Any]:
        return {"sums": self._sums.by_channel} | self._scorer.memory() | self._stepper.memory()


@kernel(_nrt=False)
def _locate_steps(
    ends: Ints, start: int, frame: int, origin: float, decimation: int, rate: float, frame_rows: Ints, times: Floats
) -> None:
    """Write each step's frame, counted from position ``start``, and its time as ``FrameGrid.known_at`` gives it."""
    for step in range(len(ends)):
        frame_rows[step] = row = (ends[step] - start - 1) // frame
        times[step] = (origin + (start + (row + 1) * frame) * decimation) / rate
