"""The way of whole frames through the monitor: intake, baseline, detectors, alarms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import Reference
from ..states import BedState
from . import announcements
from .announcements import NO_BASELINE, status
from .calibration.baseline import Baseline, CleanBaseline
from .calibration.record import Calibration
from .intake.frames import Frames, Intake
from .intake.quality import Problem
from .intake.signal_loss import SignalLoss
from .policy import EpisodeRule, Policy, SuspectBaseline
from .renewal import Standing, is_better, wants_renewal
from .status import DetectorStatus, Trace
from .timing import Finding
from .tracking.bank import DetectorBank, filling_span
from .tracking.history import SignalHistory
from .tracking.runner import DetectorOutput, longest_span

#: Batches end at multiples of this, and only there do gains and thresholds move or a baseline begin by itself.
#: So nothing depends on how the stream was cut.
_TICK_SECONDS = 15.0
_MAX_BATCH_VALUES = 1 << 20
#: An episode abandons a baseline that was asked for. One that began this near to the request may be a change of
#: gain, and so the reason for it. The policy tells the two apart when the baseline is complete.
_ALREADY_SECONDS = 3.0


class FramePipeline:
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
        self._tick = max(1, min(max(grid.frames(_TICK_SECONDS), 60), _MAX_BATCH_VALUES // frame_values))
        #: In frames, counted across gaps, so that a stream with many of them still has ticks.
        self._since_tick = 0
        # Enough to explain a peak in the middle of a plateau, when it is confirmed.
        self._keep = max(
            longest_span(detector) + detector.most_lead_in + int(1.5 * settings.eta * window.lag) + 2 * detector.hop
            for detector in spec.detectors.values()
            for window in detector.windows
        )
        inspector = policy.inspector()
        self.intake = Intake(spec.signal, grid, inspector)
        self.history = SignalHistory(len(self._channels), self._keep)
        self.loss = SignalLoss(self._channels, inspector, filling_span(spec))
        self.bank = DetectorBank(spec, calibration, live) if calibration else None
        self.episodes = make_rule(calibration) if calibration else None
        self.baseline: Baseline | None = None
        self.refilling = calibration is not None
        #: What speaks against the calibration, once that has been said.
        self._doubt: SuspectBaseline | None = None
        #: Whether it may take a baseline by itself. Precomputed thresholds stay, if nothing is to move.
        self._renews = calibration is None or bool(settings.adapt)
        #: A baseline that was asked for is judged on its own, whatever the old one's scale.
        self._own_scale = False
        self._no_step = np.zeros(len(self._channels))
        self._slow = {name for name, detector in spec.detectors.items() if detector.background}
        #: Is shown each batch's frames, and what the detectors and the evidence made of them.
        self.tap: Callable[[Frames, dict[str, DetectorOutput]], None] | None = None
        if calibration is None:
            self.start_baseline(0.0)

    def start_baseline(self, now: float, *, asked: bool = True) -> None:
        seconds = self._spec.signal.settings.baseline or 0.0
        self.baseline = Baseline(seconds, len(self._channels), self._spec.grid, now, asked)
        self._own_scale = asked

    def restart(self, began: float, origin: int) -> list[Finding]:
        """Begin a new stretch after ``origin`` samples: no window reaches back over the gap before it."""
        now = origin / self._spec.grid.rate
        self.loss.gap(began, now, self.intake.position)
        self.intake.restart(origin)
        self.history = SignalHistory(len(self._channels), self._keep)
        if self.bank:
            self.bank.restart()
            self.refilling = True
        return self.episodes.gap(began, now) if self.episodes else []

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return self.loss.silence(seconds, now) + (self.episodes.silence(seconds, now) if self.episodes else [])

    def end_alarms(self, now: float, reason: str) -> list[Finding]:
        return (self.episodes.close(now, reason) if self.episodes else []) + self.loss.close(now, reason)

    def forget(self, origin: int, reason: str) -> list[Finding]:
        """End whatever is open, and drop all that was learnt. A first baseline begins after ``origin`` samples."""
        now = origin / self._spec.grid.rate
        findings = self.finish(now, reason, wait=False)
        self.bank = self.episodes = None
        self.refilling = False
        self.start_baseline(now)
        self.restart(now, origin)
        self.loss.forget()
        return findings

    def samples_since(self, time: float) -> int:
        grid = self.intake.grid
        return round((grid.seconds(self.intake.position) - time) * grid.working_rate)

    def room(self) -> int:
        """The most frames that the next batch may hold."""
        frames = self._tick - self._since_tick
        return min(frames, self.baseline.frames_left) if self.baseline else frames

    def process(self, raw: Floats, observers: list[Callable[[Trace], None]]) -> list[Finding]:
        bank = self.bank
        frames, findings = self.intake.process(raw, bank.usual_step if bank and not self._own_scale else self._no_step)
        if bank and findings:
            findings = announcements.without_baseline(findings, self._channels, bank.calibrated)
        if not (frames.all_good and (not bank or bank.covers_all) and self.loss.is_calm(frames)):
            good = frames.problems < Problem.NOISE
            findings += self.loss.advance(
                frames, self._policy.present(frames, good & bank.calibrated if bank else good)
            )
        advances = self._track(frames)
        for advance in advances.values():
            findings += advance.findings
        if bank and self.refilling and frames.end >= bank.span:
            self.refilling = False
            findings.append(status("watching", "the windows are full: watching", frames.grid.known_at(bank.span)))
        if self.baseline:
            findings += self._collect(self.baseline, frames, findings)
        self._since_tick = (self._since_tick + len(frames.problems)) % self._tick
        if self.bank and self._since_tick == 0:
            self._follow(self.bank, frames.grid.known_at(frames.end))
        if self.tap:
            self.tap(frames, advances)
        if observers:
            trace = _trace(frames, advances)
            for observer in observers:
                observer(trace)
        return sorted(findings, key=lambda finding: finding.detected_at) if findings else findings

    def _track(self, frames: Frames) -> dict[str, DetectorOutput]:
        recent = self.history.add(frames, self.bank.gains if self.bank else 1.0)
        advances = self.bank.advance(recent) if self.bank else {}
        if self.episodes:
            prompt = {name: advances[name] for name in advances if name not in self._slow} if self._slow else advances
            advances["evidence"] = self.episodes.advance(frames, prompt)
        return advances

    def _follow(self, bank: DetectorBank, now: float) -> None:
        """At each tick, let the calibration keep up with the stream."""
        self._own_scale = self._asked
        if self.episodes:
            bank.set_gains(self.episodes.gains)
        if self._spec.signal.settings.adapt:
            bank.follow(self._tick * self._spec.grid.frame_seconds, bool(self.episodes and self.episodes.in_alarm))
        if self._renews and not self.baseline and wants_renewal(self._standing(bank), self._steady_channels()):
            self.start_baseline(now, asked=False)

    def _standing(self, bank: DetectorBank) -> Standing:
        return Standing(bank.calibrated, self._doubt is not None)

    def _steady_channels(self) -> Bools:
        return self.history.good_since(self.intake.position - self._tick * self._spec.grid.frame)

    @property
    def _asked(self) -> bool:
        return self.baseline is not None and self.baseline.asked

    def _collect(self, baseline: Baseline, frames: Frames, findings: list[Finding]) -> list[Finding]:
        for finding in findings if baseline.asked else ():
            if (finding.type, finding.key) == ("alarm", "episode"):
                if finding.time > baseline.began + _ALREADY_SECONDS:
                    return self._abandon(finding.detected_at)
                baseline.alarmed = True
        if not (clean := baseline.add(frames)):
            return []
        now = frames.grid.known_at(frames.end)
        if not baseline.asked:
            return self._renew(baseline, clean, now)
        learnt = self._learn(clean)
        if self.bank and self.episodes:
            disturbed = baseline.alarmed or self.episodes.onset >= baseline.began - _ALREADY_SECONDS
            if disturbed and not self._policy.is_rescaled(learnt, clean.usable, self.bank.calibration):
                return self._abandon(now)
        return self._calibrate(clean, learnt, now)

    def _learn(self, clean: CleanBaseline) -> Reference:
        still = ~clean.usable & (np.array(self.intake.quality.problems) != Problem.NOT_FINITE)
        return self._policy.learn(clean.samples, clean.usable) | self._policy.learn_switches(clean.limits, still)

    def _abandon(self, now: float) -> list[Finding]:
        self.baseline = None
        return [status("watching", "an episode began, so the new baseline is abandoned and the old one stays", now)]

    def _renew(self, baseline: Baseline, clean: CleanBaseline, now: float) -> list[Finding]:
        """One that the monitor began by itself is taken if it is calm and does better. Otherwise it slides on."""
        bank, steady = self.bank, self._steady_channels()
        if bank is None or not wants_renewal(old := self._standing(bank), steady):
            self.baseline = None
            return []
        if not self.episodes or self.episodes.calm_since <= now - baseline.seconds:
            learnt = self._learn(clean)
            calm = old.doubted and self._policy.is_calm(learnt, clean.usable, bank.calibration)
            new = Standing(clean.usable, self._policy.doubt(learnt) is not None, calm)
            if is_better(new, old, steady, waited=now - baseline.began):
                return self._calibrate(clean, learnt, now)
        baseline.slide()
        return []

    def _calibrate(self, baseline: CleanBaseline, learnt: Reference, now: float) -> list[Finding]:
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
        self._renews, self._own_scale = True, False
        self.refilling = self.intake.position < self.bank.span
        return findings + failures + self.announce(self.bank, now, covered)

    def announce(self, bank: DetectorBank, now: float, covered: Bools | None = None) -> list[Finding]:
        """Say that the calibration is in place, and what is amiss. The one before it ``covered`` these channels."""
        self._doubt = self._policy.doubt(bank.calibration.learnt)
        no_episodes = None if self.episodes else self._policy.no_episodes
        covered = np.ones(len(self._channels), bool) if covered is None else covered
        return [
            announcements.ready(self._spec, bank, no_episodes, self.refilling, now),
            *([announcements.doubted(self._doubt, self._renews, now)] if self._doubt else []),
            *announcements.coverage(self._channels, covered, bank.calibrated, now),
        ]

    def finish(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        """End whatever is open. With ``wait``, slow detectors catch up first."""
        return self._close_bank(now, reason, wait=wait) + self.loss.close(now, reason)

    def _close_bank(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        findings = self.bank.close(wait=wait) if self.bank else []
        if self.episodes:
            findings += self.episodes.close(now, reason)
        if self._doubt:
            self._doubt = None
            findings.append(announcements.doubt_ended(reason, now))
        return findings

    @property
    def phase(self) -> BedState:
        if self.loss.lost:
            return BedState.NO_SIGNAL
        if self.loss.lossy:
            return BedState.LOSSY
        if self._asked:
            return BedState.BASELINE
        return BedState.REFILLING if self.refilling else BedState.WATCHING

    def detectors(self) -> dict[str, DetectorStatus]:
        return {name: self._detector(name) for name in self._spec.signal.settings.detectors or ()}

    def _detector(self, name: str) -> DetectorStatus:
        if name in self._spec.off:
            return DetectorStatus("off")
        return self.bank.status(name) if self.bank else DetectorStatus("baseline")

    def problems(self) -> dict[str, str | None]:
        labels: dict[str, str | None] = {}
        for channel, (name, problem) in enumerate(zip(self._channels, self.intake.quality.problems, strict=True)):
            if self.bank and not self.bank.calibrated[channel] and problem < Problem.NOISE:
                labels[name] = NO_BASELINE
            else:
                labels[name] = problem.label if problem else None
        return labels

    def state(self) -> dict[str, Any]:
        parts = {name: part and part.state() for name, part in self._parts().items()}
        flags = {"refilling": self.refilling, "renews": self._renews, "own_scale": self._own_scale}
        return {**flags, "since_tick": self._since_tick, "doubted": self._doubt is not None, **parts}

    def load(self, state: dict[str, Any]) -> None:
        if state["doubted"] and self.bank:
            self._doubt = self._policy.doubt(self.bank.calibration.learnt)
        self.baseline = None
        if state["baseline"] is not None:
            self.start_baseline(0.0)
        self.refilling, self._renews, self._own_scale = state["refilling"], state["renews"], state["own_scale"]
        for name, part in self._parts().items():
            if part:
                part.load(state[name])
        self._since_tick = state.get("since_tick", self.intake.position // self._spec.grid.frame % self._tick)

    def _parts(self) -> dict[str, Intake | SignalHistory | SignalLoss | Baseline | DetectorBank | EpisodeRule | None]:
        return {name: getattr(self, name) for name in ("intake", "history", "loss", "baseline", "bank", "episodes")}


def _trace(frames: Frames, advances: dict[str, DetectorOutput]) -> Trace:
    grid = frames.grid
    statistics = {name: (grid.seconds(np.array(one.ends, float)), one.ratios) for name, one in advances.items()}
    return Trace(float(grid.seconds(frames.start)), grid.working_rate, frames.samples, statistics)
