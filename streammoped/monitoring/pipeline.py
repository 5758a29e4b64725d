"""Passes whole frames through intake, calibration and tracking, and then through the policy's rule for alarms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..states import BedState
from . import calibration_findings
from .calibration.baseline import BaselineCollector, CleanBaseline
from .calibration.record import Calibration
from .calibration_findings import NO_BASELINE, status
from .intake.frames import Frames, Intake
from .intake.quality import Problem
from .intake.signal_loss import SignalLossAlarm
from .policy import EpisodeRule, Policy, SuspectBaseline
from .renewal import BaselineQuality, is_better, wants_renewal
from .status import DetectorStatus, Trace
from .timing import Finding
from .tracking.bank import DetectorBank, filling_span
from .tracking.history import SignalHistory
from .tracking.runner import DetectorOutput, longest_span

#: The interval between ticks. Gains and thresholds are updated, and renewals start, only at a tick. A batch never
#: crosses one, so the results do not depend on how the stream is cut into chunks.
_TICK_SECONDS = 15.0
#: On a slow stream, ticks are at least this many frames apart.
_MIN_TICK_FRAMES = 60
#: Ticks are closer together if a batch would otherwise hold more raw values than this.
_MAX_BATCH_VALUES = 1 << 20
#: An episode during a requested baseline cancels the request. But an "episode" that began this close to the request
#: may be the change of gain that prompted it. The policy decides which it was once the baseline is complete.
_NEAR_REQUEST_SECONDS = 3.0

_Part = Intake | SignalHistory | SignalLossAlarm | BaselineCollector | DetectorBank | EpisodeRule


class FramePipeline:
    """Runs the monitor's stages over batches of whole frames, and manages the baseline and the calibration.

    ``bank`` and ``episodes`` are None until there is a calibration. ``baseline`` is None unless one is being collected,
    which can happen while an earlier calibration is still in use. Times are in seconds of the stream.
    """

    def __init__(
        self,
        policy: Policy,
        make_rule: Callable[[Calibration], EpisodeRule | None],
        calibration: Calibration | None,
        live: bool,
    ) -> None:
        self._policy, self._make_rule = policy, make_rule
        self._spec = spec = policy.spec
        self._live = live
        self._channels = spec.signal.channels
        grid, settings = spec.grid, spec.signal.settings
        frame_values = grid.frame * grid.decimation * len(self._channels)
        tick_frames = max(grid.frames(_TICK_SECONDS), _MIN_TICK_FRAMES)
        self._tick_frames = max(1, min(tick_frames, _MAX_BATCH_VALUES // frame_values))
        #: The count continues across gaps, so that a stream with many gaps still has ticks.
        self._frames_since_tick = 0
        # A peak is explained when it is confirmed, so the history must then still hold its window and the samples that
        # the preprocessor needs before it. Confirmation takes eta * lag samples. A flat peak is placed at its middle,
        # which allows for half as many again. The two hops cover rounding.
        self._history_samples = max(
            longest_span(detector) + detector.most_lead_in + int(1.5 * settings.eta * window.lag) + 2 * detector.hop
            for detector in spec.detectors.values()
            for window in detector.windows
        )
        inspector = policy.inspector()
        self.intake = Intake(spec.signal, grid, inspector)
        self.history = SignalHistory(len(self._channels), self._history_samples)
        self.loss = SignalLossAlarm(self._channels, inspector, filling_span(spec))
        self.bank = DetectorBank(spec, calibration, live) if calibration else None
        self.episodes = make_rule(calibration) if calibration else None
        self.baseline: BaselineCollector | None = None
        #: Whether the detectors' windows are still filling, after the start or a gap.
        self.refilling = calibration is not None
        #: Why the baseline is suspect, while the warning about it is open.
        self._suspect: SuspectBaseline | None = None
        #: Whether the monitor may renew the baseline by itself. A supplied calibration is kept if ``adapt`` is 0.
        self._renews = calibration is None or bool(settings.adapt)
        #: Whether the quality check ignores the old calibration's amplitudes. It does during a requested baseline,
        #: because the units may have changed.
        self._ignores_old_scale = False
        self._unknown_step = np.zeros(len(self._channels))
        self._background = {name for name, detector in spec.detectors.items() if detector.background}
        #: Called with each batch of frames, and with the output of the detectors and of the episode rule.
        self.on_batch: Callable[[Frames, dict[str, DetectorOutput]], None] | None = None
        if calibration is None:
            self.start_baseline(0.0)

    def start_baseline(self, now: float, *, requested: bool = True) -> None:
        seconds = self._spec.signal.settings.baseline or 0.0
        self.baseline = BaselineCollector(seconds, len(self._channels), self._spec.grid, now, requested)
        self._ignores_old_scale = requested

    def restart(self, began: float, origin: int) -> list[Finding]:
        """Empty the windows after a gap that started at time ``began``, and resume at sample ``origin``."""
        now = origin / self._spec.grid.rate
        self.loss.gap(began, now, self.intake.position)
        self.intake.restart(origin)
        self.history = SignalHistory(len(self._channels), self._history_samples)
        if self.bank:
            self.bank.restart()
            self.refilling = True
        return self.episodes.gap(began, now) if self.episodes else []

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return self.loss.silence(seconds, now) + (self.episodes.silence(seconds, now) if self.episodes else [])

    def end_alarms(self, now: float, reason: str) -> list[Finding]:
        return (self.episodes.close(now, reason) if self.episodes else []) + self.loss.close(now, reason)

    def reset(self, origin: int, reason: str) -> list[Finding]:
        """End all warnings and alarms, drop the calibration, and start a new baseline at sample ``origin``."""
        now = origin / self._spec.grid.rate
        findings = self.finish(now, reason, wait=False)
        self.bank = self.episodes = None
        self.refilling = False
        self.start_baseline(now)
        self.restart(now, origin)
        self.loss.reset_counts()
        return findings

    def samples_since(self, time: float) -> int:
        """Return the number of working samples processed since ``time``."""
        grid = self.intake.grid
        return round((grid.seconds(self.intake.position) - time) * grid.working_rate)

    def max_batch_frames(self) -> int:
        """Return how many frames the next batch may hold. It must stop at a tick, and at the end of a baseline."""
        frames = self._tick_frames - self._frames_since_tick
        return min(frames, self.baseline.frames_left) if self.baseline else frames

    def process(self, raw: Floats, observers: list[Callable[[Trace], None]]) -> list[Finding]:
        """Process up to ``max_batch_frames`` whole frames of raw samples, and return findings by ``detected_at``."""
        bank = self.bank
        usual_step = bank.usual_step if bank and not self._ignores_old_scale else self._unknown_step
        frames, findings = self.intake.process(raw, usual_step)
        if bank and findings:
            findings = calibration_findings.adjust_for_coverage(findings, self._channels, bank.calibrated)
        all_watched = frames.all_good and (not bank or bank.covers_all)
        if not (all_watched and self.loss.is_idle(frames)):
            watched = frames.problems < Problem.NOISE
            if bank:
                watched &= bank.calibrated
            findings += self.loss.advance(frames, self._policy.present(frames, watched))
        outputs = self._detect(frames)
        for output in outputs.values():
            findings += output.findings
        if bank and self.refilling and frames.end >= bank.span:
            self.refilling = False
            findings.append(status("watching", "the windows are full: watching", frames.grid.known_at(bank.span)))
        if self.baseline:
            findings += self._collect(self.baseline, frames, findings)
        self._frames_since_tick = (self._frames_since_tick + len(frames.problems)) % self._tick_frames
        if self.bank and self._frames_since_tick == 0:
            self._on_tick(self.bank, frames.grid.known_at(frames.end))
        if self.on_batch:
            self.on_batch(frames, outputs)
        if observers:
            trace = _trace(frames, outputs)
            for observer in observers:
                observer(trace)
        return sorted(findings, key=lambda finding: finding.detected_at) if findings else findings

    def _detect(self, frames: Frames) -> dict[str, DetectorOutput]:
        """Run the detectors, and then the episode rule, whose output has the key "evidence"."""
        recent = self.history.add(frames, self.bank.gains if self.bank else 1.0)
        outputs = self.bank.advance(recent) if self.bank else {}
        if self.episodes:
            # Background detectors may answer late, so the episode rule does not use them.
            foreground = outputs
            if self._background:
                foreground = {name: output for name, output in outputs.items() if name not in self._background}
            outputs["evidence"] = self.episodes.advance(frames, foreground)
        return outputs

    def _on_tick(self, bank: DetectorBank, now: float) -> None:
        """Adapt the gains and thresholds to the stream, and start renewing the baseline if that is needed."""
        self._ignores_old_scale = self._in_requested_baseline
        if self.episodes:
            bank.set_gains(self.episodes.gains)
        if self._spec.signal.settings.adapt:
            in_alarm = bool(self.episodes and self.episodes.in_alarm)
            bank.adapt_thresholds(self._tick_frames * self._spec.grid.frame_seconds, in_alarm)
        if self._renews and not self.baseline and wants_renewal(self._summarise(bank), self._steady_channels()):
            self.start_baseline(now, requested=False)

    def _summarise(self, bank: DetectorBank) -> BaselineQuality:
        return BaselineQuality(bank.calibrated, suspect=self._suspect is not None)

    def _steady_channels(self) -> Bools:
        """Return which channels have been good for a whole tick interval."""
        return self.history.good_since(self.intake.position - self._tick_frames * self._spec.grid.frame)

    @property
    def _in_requested_baseline(self) -> bool:
        return self.baseline is not None and self.baseline.requested

    def _collect(self, baseline: BaselineCollector, frames: Frames, findings: list[Finding]) -> list[Finding]:
        """Add frames to the baseline, and use it once it is complete. ``findings`` are those of the same frames."""
        for finding in findings if baseline.requested else ():
            if (finding.type, finding.key) == ("alarm", "episode"):
                if finding.time > baseline.began + _NEAR_REQUEST_SECONDS:
                    return self._abandon(finding.detected_at)
                baseline.alarmed = True
        if not (clean := baseline.add(frames)):
            return []
        now = frames.grid.known_at(frames.end)
        if not baseline.requested:
            return self._renew(baseline, clean, now)
        learnt = self._learn(clean)
        if self.bank and self.episodes:
            disturbed = baseline.alarmed or self.episodes.onset >= baseline.began - _NEAR_REQUEST_SECONDS
            if disturbed and not self._policy.is_rescaled(learnt, clean.usable, self.bank.calibration):
                return self._abandon(now)
        return self._calibrate(clean, learnt, now)

    def _learn(self, clean: CleanBaseline) -> Reference:
        constant = ~clean.usable & (np.array(self.intake.quality.problems) != Problem.NOT_FINITE)
        return self._policy.learn(clean.samples, clean.usable) | self._policy.learn_constant_channels(
            clean.limits, constant
        )

    def _abandon(self, now: float) -> list[Finding]:
        self.baseline = None
        return [status("watching", "an episode began, so the new baseline is abandoned and the old one stays", now)]

    def _renew(self, baseline: BaselineCollector, clean: CleanBaseline, now: float) -> list[Finding]:
        """Use a renewed baseline if it holds no episode and is better than the old one. Otherwise keep collecting."""
        bank, steady = self.bank, self._steady_channels()
        if bank is None or not wants_renewal(old := self._summarise(bank), steady):
            self.baseline = None
            return []
        if not self.episodes or self.episodes.calm_since <= now - baseline.seconds:
            learnt = self._learn(clean)
            calm = old.suspect and self._policy.is_calm(learnt, clean.usable, bank.calibration)
            new = BaselineQuality(clean.usable, suspect=self._policy.check_baseline(learnt) is not None, calm=calm)
            if is_better(new, old, steady, waited=now - baseline.began):
                return self._calibrate(clean, learnt, now)
        baseline.slide()
        return []

    def _calibrate(self, baseline: CleanBaseline, learnt: Reference, now: float) -> list[Finding]:
        """Calibrate the detectors on ``baseline``, and replace the previous calibration."""
        bank, failures = DetectorBank.from_baseline(self._spec, baseline, learnt, self._live, now)
        episodes = self._make_rule(bank.calibration)
        if episodes and self.episodes:
            episodes.take_over(self.episodes)
        findings, covered = [], None
        if self.bank:
            findings, covered = self._close_bank(now, "a new baseline was taken", wait=False), self.bank.calibrated
            self.history.rescale(self.bank.gains)
        self.bank, self.episodes = bank, episodes
        self.baseline = None
        self._renews, self._ignores_old_scale = True, False
        self.refilling = self.intake.position < self.bank.span
        return findings + failures + self.report_calibration(self.bank, now, covered)

    def report_calibration(self, bank: DetectorBank, now: float, covered: Bools | None = None) -> list[Finding]:
        """Return the findings for a new calibration. ``covered`` marks the channels that the previous one covered."""
        self._suspect = self._policy.check_baseline(bank.calibration.learnt)
        why_no_episodes = None if self.episodes else self._policy.why_no_episodes
        covered = np.ones(len(self._channels), bool) if covered is None else covered
        findings = [calibration_findings.ready(self._spec, bank, why_no_episodes, self.refilling, now)]
        if self._suspect:
            findings.append(calibration_findings.suspect_warning(self._suspect, self._renews, now))
        return findings + calibration_findings.coverage_changes(self._channels, covered, bank.calibrated, now)

    def finish(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        """End all warnings and alarms. With ``wait``, background detectors catch up first."""
        return self._close_bank(now, reason, wait=wait) + self.loss.close(now, reason)

    def _close_bank(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        findings = self.bank.close(wait=wait) if self.bank else []
        if self.episodes:
            findings += self.episodes.close(now, reason)
        if self._suspect:
            self._suspect = None
            findings.append(calibration_findings.suspect_warning_end(reason, now))
        return findings

    @property
    def phase(self) -> BedState:
        if self.loss.lost:
            return BedState.NO_SIGNAL
        if self.loss.lossy:
            return BedState.LOSSY
        if self._in_requested_baseline:
            return BedState.BASELINE
        return BedState.REFILLING if self.refilling else BedState.WATCHING

    def detectors(self) -> dict[str, DetectorStatus]:
        return {name: self._detector_status(name) for name in self._spec.signal.settings.detectors or ()}

    def _detector_status(self, name: str) -> DetectorStatus:
        if name in self._spec.off:
            return DetectorStatus("off")
        return self.bank.status(name) if self.bank else DetectorStatus("baseline")

    def problems(self) -> dict[str, str | None]:
        """Return the label of each channel's current problem, or None for a channel that has none."""
        labels: dict[str, str | None] = {}
        for channel, (name, problem) in enumerate(zip(self._channels, self.intake.quality.problems, strict=True)):
            if self.bank and not self.bank.calibrated[channel] and problem < Problem.NOISE:
                labels[name] = NO_BASELINE
            else:
                labels[name] = problem.label if problem else None
        return labels

    def state(self) -> dict[str, Any]:
        parts = {name: part and part.state() for name, part in self._parts().items()}
        flags = {"refilling": self.refilling, "renews": self._renews, "own_scale": self._ignores_old_scale}
        return {**flags, "since_tick": self._frames_since_tick, "doubted": self._suspect is not None, **parts}

    def load(self, state: dict[str, Any]) -> None:
        if state["doubted"] and self.bank:
            self._suspect = self._policy.check_baseline(self.bank.calibration.learnt)
        self.baseline = None
        if state["baseline"] is not None:
            self.start_baseline(0.0)
        self.refilling, self._renews, self._ignores_old_scale = state["refilling"], state["renews"], state["own_scale"]
        for name, part in self._parts().items():
            if part:
                part.load(state[name])
        default = self.intake.position // self._spec.grid.frame % self._tick_frames  # For older checkpoints.
        self._frames_since_tick = state.get("since_tick", default)

    def _parts(self) -> dict[str, _Part | None]:
        """Return the parts that have a state. Their attribute names are also their keys in a checkpoint."""
        return {name: getattr(self, name) for name in ("intake", "history", "loss", "baseline", "bank", "episodes")}


def _trace(frames: Frames, outputs: dict[str, DetectorOutput]) -> Trace:
    grid = frames.grid
    statistics = {name: (grid.seconds(np.array(output.ends, float)), output.ratios) for name, output in outputs.items()}
    return Trace(float(grid.seconds(frames.start)), grid.working_rate, frames.samples, statistics)
