"""All of the detectors, running on one calibration."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..._arrays import Floats
from ...detectors.base import Detector, Reference
from ...detectors.moped import Moped
from ...detectors.standardiser import Standardiser
from ..calibration import thresholds
from ..calibration.baseline import CleanBaseline
from ..calibration.record import Calibration
from ..spec import PipelineSpec
from ..status import DetectorStatus
from ..timing import Finding
from .history import RecentSignal, SignalHistory
from .runner import DetectorOutput, DetectorRunner, detector_status, longest_span
from .threaded import ThreadedRunner


def filling_span(spec: PipelineSpec) -> int:
    """The working samples after which a new stretch is watched in full."""
    quick = [longest_span(detector) for detector in spec.detectors.values() if not detector.background]
    return max(quick, default=spec.grid.frame)


class DetectorBank:
    def __init__(self, spec: PipelineSpec, calibration: Calibration, live: bool) -> None:
        self._spec = spec
        self._calibration = calibration
        self.calibrated = calibration.usable
        self.covers_all = bool(self.calibrated.all())
        self._runners: dict[str, DetectorRunner | ThreadedRunner] = {}
        for name, detector in spec.detectors.items():
            if name in calibration.detectors:
                make = partial(DetectorRunner, detector, calibration.detectors[name], self.calibrated)
                self._runners[name] = ThreadedRunner(name, make) if live and detector.background else make()
        self.span = filling_span(spec)
        self.set_gains(np.ones(len(self.calibrated)))

    @classmethod
    def from_baseline(
        cls, spec: PipelineSpec, baseline: CleanBaseline, learnt: Reference, live: bool, now: float
    ) -> tuple["DetectorBank", list[Finding]]:
        """Calibrate. A detector that cannot be is reported, and the others go on."""
        fitted, findings, later = {}, [], []
        for name, detector in spec.detectors.items():
            try:
                if baseline.usable.sum() < detector.min_channels:
                    raise ValueError(f"fewer than {detector.min_channels} channels were good in the baseline")
                if live and detector.background:
                    later.append(detector)
                else:
                    fitted[name] = thresholds.fit(detector, baseline.samples, baseline.usable)
            except Exception as error:
                findings.append(detector_status(name, "failed", error, now))
        signal = spec.signal
        calibration = Calibration(
            signal.channels, spec.grid.rate, signal.settings, baseline.usable, baseline.usual_step, learnt, fitted
        )
        bank = cls(spec, calibration, live)
        for detector in later:
            make = partial(_calibrated_runner, detector, baseline)
            bank._runners[detector.name] = ThreadedRunner(detector.name, make)
        return bank, findings

    @property
    def calibration(self) -> Calibration:
        """It gains a background detector when that one's thread has calibrated it."""
        for name, one in self._runners.items():
            if isinstance(one, ThreadedRunner) and name not in self._calibration.detectors and one.runner:
                fitted = {**self._calibration.detectors, name: one.runner.fitted}
                self._calibration = replace(self._calibration, detectors=fitted)
        return self._calibration

    @property
    def names(self) -> list[str]:
        return [name for name in self._spec.detectors if name in self._runners]

    @property
    def standardised(self) -> list[str]:
        """The names of the channels that MOPED always replaces by their standardised residuals."""
        runner = self._runners.get(Moped.name)
        standardiser = runner.preprocessor if isinstance(runner, DetectorRunner) else None
        if not isinstance(standardiser, Standardiser):
            return []
        return list(compress(self._spec.signal.channels, standardiser.always & self.calibrated))

    def status(self, name: str) -> DetectorStatus:
        return self._runners[name].status if name in self._runners else DetectorStatus("failed")

    def set_gains(self, gains: Floats) -> None:
        """Samples are divided by ``gains`` before detectors see them, so margins and thresholds move with them."""
        self.gains = gains
        self.usual_step = self._calibration.usual_step * gains

    def follow(self, seconds: float, in_alarm: bool) -> None:
        for runner in self._runners.values():
            runner.follow(seconds, in_alarm)

    def restart(self) -> None:
        for runner in self._runners.values():
            runner.restart()

    def advance(self, recent: RecentSignal) -> dict[str, DetectorOutput]:
        return {name: runner.advance(recent) for name, runner in self._runners.items()}

    def close(self, *, wait: bool) -> list[Finding]:
        findings = []
        for runner in self._runners.values():
            if isinstance(runner, ThreadedRunner):
                findings += runner.collect(wait=wait)
                if not wait:
                    runner.close()
        return findings

    def tpdm(self, history: SignalHistory, samples_ago: int | None) -> tuple[Floats, Floats] | None:
        runner = self._runners.get(Moped.name)
        if not isinstance(runner, DetectorRunner) or not isinstance(runner.detector, Moped):
            return None
        window = runner.detector.windows[0]
        end = len(history.samples) - (0 if samples_ago is None else samples_ago - window.lag)
        if not window.span <= end <= len(history.samples) or runner.status.state != "watching":
            return None
        samples = runner.newest(history.samples[:end], window.span)
        return runner.detector.matrices(samples, runner.fitted.reference, runner.usable)

    def state(self) -> dict[str, Any]:
        """A threaded runner is in another thread's hands. It is rebuilt from the recent samples alone."""
        runners = {name: one.state() for name, one in self._runners.items() if isinstance(one, DetectorRunner)}
        return {"gains": self.gains, "runners": runners}

    def load(self, state: dict[str, Any]) -> None:
        self.set_gains(state["gains"])
        for name, runner in self._runners.items():
            if isinstance(runner, DetectorRunner) and name in state["runners"]:
                runner.load(state["runners"][name])


def _calibrated_runner(detector: Detector, baseline: CleanBaseline) -> DetectorRunner:
    return DetectorRunner(detector, thresholds.fit(detector, baseline.samples, baseline.usable), baseline.usable)
