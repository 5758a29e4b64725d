"""The set of detectors that run on one calibration."""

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
    """Return how many working samples fill the windows of all but the background detectors."""
    spans = [longest_span(detector) for detector in spec.detectors.values() if not detector.background]
    return max(spans, default=spec.grid.frame)


class DetectorBank:
    """Holds a runner for each calibrated detector, and passes the signal to them all.

    With ``live``, each background detector runs on its own thread.
    """

    def __init__(self, spec: PipelineSpec, calibration: Calibration, live: bool) -> None:
        self._spec = spec
        self._calibration = calibration
        #: Which channels have a baseline.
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
        """Calibrate the detectors on a baseline. Return the bank, and a finding for each detector that failed."""
        fitted, findings, threaded_detectors = {}, [], []
        for name, detector in spec.detectors.items():
            try:
                if baseline.usable.sum() < detector.min_channels:
                    raise ValueError(f"fewer than {detector.min_channels} channels were good in the baseline")
                if live and detector.background:
                    threaded_detectors.append(detector)
                else:
                    fitted[name] = thresholds.fit(detector, baseline.samples, baseline.usable)
            except Exception as error:
                findings.append(detector_status(name, "failed", error, now))
        signal = spec.signal
        calibration = Calibration(
            channels=signal.channels,
            rate=spec.grid.rate,
            settings=signal.settings,
            usable=baseline.usable,
            usual_step=baseline.usual_step,
            learnt=learnt,
            detectors=fitted,
        )
        bank = cls(spec, calibration, live)
        for detector in threaded_detectors:
            make = partial(_calibrated_runner, detector, baseline)
            bank._runners[detector.name] = ThreadedRunner(detector.name, make)
        return bank, findings

    @property
    def calibration(self) -> Calibration:
        """The calibration. A background detector is added to it once its thread has calibrated it."""
        for name, threaded in self._runners.items():
            if isinstance(threaded, ThreadedRunner) and name not in self._calibration.detectors and threaded.runner:
                fitted = {**self._calibration.detectors, name: threaded.runner.fitted}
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
        """Set the gains by which samples are divided before detection. In effect they rescale the calibration."""
        self.gains = gains
        self.usual_step = self._calibration.usual_step * gains

    def adapt_thresholds(self, seconds: float, in_alarm: bool) -> None:
        for runner in self._runners.values():
            runner.adapt_thresholds(seconds, in_alarm)

    def restart(self) -> None:
        for runner in self._runners.values():
            runner.restart()

    def advance(self, recent: RecentSignal) -> dict[str, DetectorOutput]:
        return {name: runner.advance(recent) for name, runner in self._runners.items()}

    def close(self, *, wait: bool) -> list[Finding]:
        """Return the background detectors' last findings. With ``wait`` they catch up; otherwise they are stopped."""
        findings = []
        for runner in self._runners.values():
            if isinstance(runner, ThreadedRunner):
                findings += runner.collect(wait=wait)
                if not wait:
                    runner.close()
        return findings

    def tpdm(self, history: SignalHistory, samples_ago: int | None) -> tuple[Floats, Floats] | None:
        """Return the TPDMs of MOPED's two windows: the newest, or those around the position ``samples_ago`` back."""
        runner = self._runners.get(Moped.name)
        if not isinstance(runner, DetectorRunner) or not isinstance(runner.detector, Moped):
            return None
        window = runner.detector.windows[0]
        end = len(history.samples) - (0 if samples_ago is None else samples_ago - window.lag)
        if not window.span <= end <= len(history.samples) or runner.status.state != "watching":
            return None
        samples = runner.detector_input(history.samples[:end], window.span)
        return runner.detector.matrices(samples, runner.fitted.reference, runner.usable)

    def state(self) -> dict[str, Any]:
        # A threaded runner's state belongs to its thread, so it is not stored. It is rebuilt from the recent samples.
        runners = {name: runner.state() for name, runner in self._runners.items() if isinstance(runner, DetectorRunner)}
        return {"gains": self.gains, "runners": runners}

    def load(self, state: dict[str, Any]) -> None:
        self.set_gains(state["gains"])
        for name, runner in self._runners.items():
            if isinstance(runner, DetectorRunner) and name in state["runners"]:
                runner.load(state["runners"][name])


def _calibrated_runner(detector: Detector, baseline: CleanBaseline) -> DetectorRunner:
    return DetectorRunner(detector, thresholds.fit(detector, baseline.samples, baseline.usable), baseline.usable)
