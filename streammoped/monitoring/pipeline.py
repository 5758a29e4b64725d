"""The way of whole frames through the monitor: intake, baseline, detectors, alarms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Floats
from .baseline import Baseline, CleanBaseline
from .calibration import Calibration
from .history import History
from .intake import Frames, Intake
from .plan import Plan
from .quality import Problem
from .signal_loss import SignalLoss
from .status import DetectorStatus, Trace
from .timing import Finding
from .track import Advance, longest_span
from .watch import Watch

#: Batches end at multiples of this, and only there does the moving baseline reach the detectors. So nothing
#: depends on how the stream was cut.
_TICK_SECONDS = 15.0
_MAX_BATCH_VALUES = 1 << 20
NO_BASELINE = "no-baseline"


class Pipeline:
    def __init__(self, plan: Plan, calibration: Calibration | None, live: bool) -> None:
        self._plan = plan
        self._live = live
        self._channels = plan.setup.channels
        grid = plan.grid
        frame_values = grid.frame * grid.decimation * len(self._channels)
        self._tick = max(1, min(max(grid.frames(_TICK_SECONDS), 60), _MAX_BATCH_VALUES // frame_values))
        # Enough to explain a peak in the middle of a plateau, when it is confirmed.
        self._keep = max(
            longest_span(detector) + int(1.5 * plan.setup.settings.eta * window.lag) + 2 * detector.hop
            for detector in plan.detectors.values()
            for window in detector.windows
        )
        self.intake = Intake(plan.setup, grid)
        self.history = History(len(self._channels), self._keep)
        self.loss = SignalLoss(self._channels)
        self.watch = Watch(plan, calibration, live) if calibration else None
        self.baseline: Baseline | None = None
        self.refilling = calibration is not None
        if calibration is None:
            self.start_baseline()

    def start_baseline(self) -> None:
        self.baseline = Baseline(self._plan.setup.settings.baseline or 0.0, len(self._channels), self._plan.grid)

    def restart(self, origin: int) -> None:
        """Begin a new stretch after ``origin`` samples: no window reaches back over the break."""
        self.intake.restart(replace(self._plan.grid, origin=origin))
        self.history = History(len(self._channels), self._keep)
        if self.watch:
            self.watch.restart()
            self.refilling = True

    def samples_since(self, time: float) -> int:
        grid = self.intake.grid
        return round((grid.seconds(self.intake.position) - time) * grid.working_rate)

    def room(self) -> int:
        """The most frames that the next batch may hold."""
        frames = self._tick - self.intake.position // self._plan.grid.frame % self._tick
        return min(frames, self.baseline.frames_left) if self.baseline else frames

    def process(self, raw: Floats, observers: list[Callable[[Trace], None]]) -> list[Finding]:
        watch = self.watch
        frames, findings = self.intake.process(raw, watch.usual_step if watch else np.zeros(raw.shape[1]))
        good = frames.problems < Problem.NOISE
        recent = self.history.add(frames, frames.samples / watch.gains if watch else frames.samples, good)
        findings += self.loss.advance(frames, good & watch.calibrated if watch else good)
        advances = watch.advance(frames, recent) if watch else {}
        for advance in advances.values():
            findings += advance.findings
        if watch and self.refilling and frames.end >= watch.span:
            self.refilling = False
            findings.append(status("watching", "the windows are full: watching", frames.grid.known_at(watch.span)))
        if watch and frames.end // frames.grid.frame % self._tick == 0:
            watch.follow_baseline()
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
        if self.watch:
            findings = self.watch.close(now, "a new baseline was taken", wait=False)
            self.history.rescale(self.watch.gains)
        self.watch, failures = Watch.from_baseline(self._plan, baseline, self._live, now)
        self.baseline, self.refilling = None, self.intake.position < self.watch.span
        return findings + failures + self.announce(self.watch, now)

    def announce(self, watch: Watch, now: float) -> list[Finding]:
        """Say that the calibration is in place, and what it does not cover."""
        off = {
            name: self._plan.off.get(name, "it could not be calibrated")
            for name in self._plan.setup.settings.detectors or ()
            if name not in watch.names
        }
        message = f"calibrated: watching {watch.calibrated.sum()} of {len(self._channels)} channels"
        message += f" with {', '.join(watch.names) or 'no detector'}"
        message += "".join(f"; not {name} ({reason})" for name, reason in off.items())
        message += "" if watch.episodes else "; episode alarms are off (they need the preset eeg and its band)"
        details = {
            "detectors": watch.names,
            "skipped": off,
            "channels": list(self._channels),
            "rate": self._plan.grid.rate,
            "alarms": watch.episodes is not None,
            "refilling": self.refilling,
        }
        findings = [Finding("ready", now, now, "", message, details)]
        for name in np.array(self._channels, dtype=object)[~watch.calibrated]:
            message = f"{name} was bad during the baseline, and is left out until a new one is taken"
            about = {"channel": name, "problem": NO_BASELINE, "ok": False}
            findings.append(Finding("quality", now, now, f"{name} {NO_BASELINE}", message, about))
        return findings

    @property
    def phase(self) -> str:
        if self.loss.lost:
            return "no-signal"
        return "baseline" if self.baseline else "refilling" if self.refilling else "watching"

    def detectors(self) -> dict[str, DetectorStatus]:
        watch, off = self.watch, self._plan.off
        return {
            name: DetectorStatus("off") if name in off else watch.status(name) if watch else DetectorStatus("baseline")
            for name in self._plan.setup.settings.detectors or ()
        }

    def problems(self) -> dict[str, str | None]:
        calibrated = self.watch.calibrated.tolist() if self.watch else [True] * len(self._channels)
        return {
            name: problem.label
            if problem >= (Problem.MAINS if known else Problem.NOISE)
            else None
            if known
            else NO_BASELINE
            for name, problem, known in zip(self._channels, self.intake.quality.problems, calibrated, strict=True)
        }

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

    def _parts(self) -> dict[str, Intake | History | SignalLoss | Baseline | Watch | None]:
        return {name: getattr(self, name) for name in ("intake", "history", "loss", "baseline", "watch")}


def status(state: str, message: str, now: float) -> Finding:
    return Finding("status", now, now, state, message, {"state": state})


def _trace(frames: Frames, advances: dict[str, Advance]) -> Trace:
    grid = frames.grid
    statistics = {name: (grid.seconds(np.array(one.ends, float)), one.ratios) for name, one in advances.items()}
    return Trace(float(grid.seconds(frames.start)), grid.working_rate, frames.samples, statistics)
