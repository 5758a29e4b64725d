"""The way of whole frames through the monitor: intake, baseline, detectors, alarms."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Floats
from ..states import BedState
from .calibration.baseline import Baseline, CleanBaseline
from .calibration.record import Calibration
from .intake.frames import Frames, Intake
from .intake.quality import Problem
from .intake.signal_loss import SignalLoss
from .policy import EpisodeRule, Policy
from .status import DetectorStatus, Trace
from .timing import Finding
from .tracking.bank import DetectorBank
from .tracking.history import History
from .tracking.runner import Advance, longest_span

#: Batches end at multiples of this, and only there does the moving baseline reach the detectors. So nothing
#: depends on how the stream was cut.
_TICK_SECONDS = 15.0
_MAX_BATCH_VALUES = 1 << 20
NO_BASELINE = "no-baseline"


class FramePipeline:
    def __init__(self, policy: Policy, calibration: Calibration | None, live: bool) -> None:
        self._policy = policy
        self._spec = spec = policy.spec
        self._live = live
        self._channels = spec.signal.channels
        grid = spec.grid
        frame_values = grid.frame * grid.decimation * len(self._channels)
        self._tick = max(1, min(max(grid.frames(_TICK_SECONDS), 60), _MAX_BATCH_VALUES // frame_values))
        # Enough to explain a peak in the middle of a plateau, when it is confirmed.
        self._keep = max(
            longest_span(detector) + int(1.5 * spec.signal.settings.eta * window.lag) + 2 * detector.hop
            for detector in spec.detectors.values()
            for window in detector.windows
        )
        self.intake = Intake(spec.signal, grid, policy.inspector())
        self.history = History(len(self._channels), self._keep)
        self.loss = SignalLoss(self._channels)
        self.bank = DetectorBank(spec, calibration, live) if calibration else None
        self.episodes = policy.episodes(calibration) if calibration else None
        self.baseline: Baseline | None = None
        self.refilling = calibration is not None
        if calibration is None:
            self.start_baseline()

    def start_baseline(self) -> None:
        self.baseline = Baseline(self._spec.signal.settings.baseline or 0.0, len(self._channels), self._spec.grid)

    def restart(self, origin: int) -> None:
        """Begin a new stretch after ``origin`` samples: no window reaches back over the break."""
        self.intake.restart(origin)
        self.history = History(len(self._channels), self._keep)
        if self.bank:
            self.bank.restart()
            self.refilling = True
        if self.episodes:
            self.episodes.restart()

    def samples_since(self, time: float) -> int:
        grid = self.intake.grid
        return round((grid.seconds(self.intake.position) - time) * grid.working_rate)

    def room(self) -> int:
        """The most frames that the next batch may hold."""
        frames = self._tick - self.intake.position // self._spec.grid.frame % self._tick
        return min(frames, self.baseline.frames_left) if self.baseline else frames

    def process(self, raw: Floats, observers: list[Callable[[Trace], None]]) -> list[Finding]:
        bank = self.bank
        frames, findings = self.intake.process(raw, bank.usual_step if bank else np.zeros(raw.shape[1]))
        good = frames.problems < Problem.NOISE
        recent = self.history.add(frames, frames.samples / bank.gains if bank else frames.samples, good)
        findings += self.loss.advance(frames, good & bank.calibrated if bank else good)
        advances = bank.advance(recent) if bank else {}
        if self.episodes:
            prompt = {name: one for name, one in advances.items() if not self._spec.detectors[name].background}
            advances["evidence"] = self.episodes.advance(frames, prompt)
        for advance in advances.values():
            findings += advance.findings
        if bank and self.refilling and frames.end >= bank.span:
            self.refilling = False
            findings.append(status("watching", "the windows are full: watching", frames.grid.known_at(bank.span)))
        if bank and self.episodes and frames.end // frames.grid.frame % self._tick == 0:
            bank.set_gains(self.episodes.gains)
        if self.baseline:
            findings += self._collect(self.baseline, frames, findings)
        for observer in observers:
            observer(_trace(frames, advances))
        return sorted(findings, key=lambda finding: finding.detected_at)

    def _collect(self, baseline: Baseline, frames: Frames, findings: list[Finding]) -> list[Finding]:
        for finding in findings:
            if finding.type == "alarm" and finding.key == "episode":
                self.baseline = None
                message = "an episode began, so the new baseline is abandoned and the old one stays"
                return [status("watching", message, finding.detected_at)]
        clean = baseline.add(frames)
        return self._calibrate(clean, frames.grid.known_at(frames.end)) if clean else []

    def _calibrate(self, baseline: CleanBaseline, now: float) -> list[Finding]:
        findings = []
        if self.bank:
            findings = self._close_bank(now, "a new baseline was taken", wait=False)
            self.history.rescale(self.bank.gains)
        learnt = self._policy.learn(baseline.samples)
        self.bank, failures = DetectorBank.from_baseline(self._spec, baseline, learnt, self._live, now)
        self.episodes = self._policy.episodes(self.bank.calibration)
        self.baseline, self.refilling = None, self.intake.position < self.bank.span
        return findings + failures + self.announce(self.bank, now)

    def finish(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        """End whatever is open. With ``wait``, slow detectors catch up first."""
        return self._close_bank(now, reason, wait=wait) + self.loss.close(now, reason)

    def _close_bank(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        findings = self.bank.close(wait=wait) if self.bank else []
        return findings + (self.episodes.close(now, reason) if self.episodes else [])

    def announce(self, bank: DetectorBank, now: float) -> list[Finding]:
        """Say that the calibration is in place, and what it does not cover."""
        off = {
            name: self._spec.off.get(name, "it could not be calibrated")
            for name in self._spec.signal.settings.detectors or ()
            if name not in bank.names
        }
        message = f"calibrated: watching {bank.calibrated.sum()} of {len(self._channels)} channels"
        message += f" with {', '.join(bank.names) or 'no detector'}"
        message += "".join(f"; not {name} ({reason})" for name, reason in off.items())
        message += "" if self.episodes else f"; episode alarms are off ({self._policy.no_episodes})"
        details = {
            "detectors": bank.names,
            "skipped": off,
            "channels": list(self._channels),
            "rate": self._spec.grid.rate,
            "alarms": self.episodes is not None,
            "refilling": self.refilling,
        }
        findings = [Finding("ready", now, now, "", message, details)]
        for name in np.array(self._channels, dtype=object)[~bank.calibrated]:
            message = f"{name} was bad during the baseline, and is left out until a new one is taken"
            about = {"channel": name, "problem": NO_BASELINE, "ok": False}
            findings.append(Finding("quality", now, now, f"{name} {NO_BASELINE}", message, about))
        return findings

    @property
    def phase(self) -> BedState:
        if self.loss.lost:
            return BedState.NO_SIGNAL
        if self.baseline:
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
        return {"refilling": self.refilling, **parts}

    def load(self, state: dict[str, Any]) -> None:
        self.refilling, self.baseline = state["refilling"], None
        if state["baseline"] is not None:
            self.start_baseline()
        for name, part in self._parts().items():
            if part:
                part.load(state[name])

    def _parts(self) -> dict[str, Intake | History | SignalLoss | Baseline | DetectorBank | EpisodeRule | None]:
        return {name: getattr(self, name) for name in ("intake", "history", "loss", "baseline", "bank", "episodes")}


def status(state: str, message: str, now: float) -> Finding:
    return Finding("status", now, now, state, message, {"state": state})


def _trace(frames: Frames, advances: dict[str, Advance]) -> Trace:
    grid = frames.grid
    statistics = {name: (grid.seconds(np.array(one.ends, float)), one.ratios) for name, one in advances.items()}
    return Trace(float(grid.seconds(frames.start)), grid.working_rate, frames.samples, statistics)
