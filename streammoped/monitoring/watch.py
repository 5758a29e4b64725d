"""Everything that runs on one calibration: the detectors' tracks, and the alarm policy above them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats
from ..detectors.base import Detector
from ..detectors.moped import Moped
from . import episodes, thresholds
from .background import BackgroundTrack
from .baseline import CleanBaseline
from .calibration import Calibration
from .history import History, Recent
from .intake import Frames
from .plan import Plan
from .status import DetectorStatus
from .timing import Finding
from .track import Advance, Track, detector_status, longest_span


class Watch:
    def __init__(self, plan: Plan, calibration: Calibration, live: bool) -> None:
        self._plan = plan
        self._calibration = calibration
        self.calibrated = calibration.usable
        self._tracks: dict[str, Track | BackgroundTrack] = {}
        for name, detector in plan.detectors.items():
            if name in calibration.detectors:
                make = partial(Track, detector, calibration.detectors[name], self.calibrated)
                self._tracks[name] = BackgroundTrack(name, make) if live and detector.background else make()
        self.episodes = None
        if calibration.usual_powers is not None:
            self.episodes = episodes.Episodes(plan.setup, plan.grid, calibration.usual_powers, self.calibrated)
        quick = [longest_span(detector) for detector in plan.detectors.values() if not detector.background]
        #: The working samples after which a new stretch is watched in full.
        self.span = max(quick, default=plan.grid.frame)
        #: What the samples are divided by before the detectors see them.
        self.gains = np.ones(len(self.calibrated))
        self.usual_step = calibration.usual_step

    @classmethod
    def from_baseline(
        cls, plan: Plan, baseline: CleanBaseline, live: bool, now: float
    ) -> tuple["Watch", list[Finding]]:
        """Calibrate. A detector that cannot be is reported, and the others go on."""
        setup, fitted, findings, later = plan.setup, {}, [], []
        for name, detector in plan.detectors.items():
            try:
                if baseline.usable.sum() < detector.min_channels:
                    raise ValueError(f"fewer than {detector.min_channels} channels were good in the baseline")
                if live and detector.background:
                    later.append(detector)
                else:
                    fitted[name] = thresholds.fit(detector, baseline.samples, baseline.usable)
            except Exception as error:
                findings.append(detector_status(name, "failed", error, now))
        powers = episodes.usual_powers(baseline.samples, setup, plan.grid) if episodes.applies(setup) else None
        calibration = Calibration(
            setup.channels,
            plan.grid.rate,
            setup.settings,
            baseline.usable,
            baseline.usual_step,
            powers,
            fitted,
        )
        watch = cls(plan, calibration, live)
        for detector in later:
            make = partial(_calibrated_track, detector, baseline)
            watch._tracks[detector.name] = BackgroundTrack(detector.name, make)
        return watch, findings

    @property
    def calibration(self) -> Calibration:
        """It gains a background detector when that one's thread has calibrated it."""
        for name, runner in self._tracks.items():
            if isinstance(runner, BackgroundTrack) and name not in self._calibration.detectors and runner.track:
                fitted = {**self._calibration.detectors, name: runner.track.fitted}
                self._calibration = replace(self._calibration, detectors=fitted)
        return self._calibration

    @property
    def names(self) -> list[str]:
        return [name for name in self._plan.detectors if name in self._tracks]

    def status(self, name: str) -> DetectorStatus:
        return self._tracks[name].status if name in self._tracks else DetectorStatus("failed")

    def follow_baseline(self) -> None:
        """Take over the moving baseline's gains, so that margins and thresholds move with the patient."""
        if self.episodes:
            self._set_gains(self.episodes.gains)

    def _set_gains(self, gains: Floats) -> None:
        self.gains, self.usual_step = gains, self._calibration.usual_step * gains

    def restart(self) -> None:
        for runner in self._tracks.values():
            runner.restart()
        if self.episodes:
            self.episodes.restart()

    def advance(self, frames: Frames, recent: Recent) -> dict[str, Advance]:
        advances = {name: runner.advance(recent) for name, runner in self._tracks.items()}
        if self.episodes:
            prompt = {name: one for name, one in advances.items() if not self._plan.detectors[name].background}
            advances["evidence"] = self.episodes.advance(frames, prompt)
        return advances

    def close(self, now: float, reason: str, *, wait: bool) -> list[Finding]:
        findings = []
        for runner in self._tracks.values():
            if isinstance(runner, BackgroundTrack):
                findings += runner.collect(wait=wait)
                if not wait:
                    runner.close()
        return findings + (self.episodes.close(now, reason) if self.episodes else [])

    def tpdm(self, history: History, samples_ago: int | None) -> tuple[Floats, Floats] | None:
        track = self._tracks.get(Moped.name)
        if not isinstance(track, Track) or not isinstance(track.detector, Moped):
            return None
        window = track.detector.windows[0]
        end = len(history.samples) - (0 if samples_ago is None else samples_ago - window.lag)
        if not window.span <= end <= len(history.samples) or track.status.state != "watching":
            return None
        return track.detector.matrices(history.samples[end - window.span : end], track.fitted.reference, track.usable)

    def state(self) -> dict[str, Any]:
        """A background track is in another thread's hands. It is rebuilt from the recent samples alone."""
        return {
            "gains": self.gains,
            "tracks": {name: one.state() for name, one in self._tracks.items() if isinstance(one, Track)},
            "episodes": self.episodes and self.episodes.state(),
        }

    def load(self, state: dict[str, Any]) -> None:
        self._set_gains(state["gains"])
        for name, runner in self._tracks.items():
            if isinstance(runner, Track) and name in state["tracks"]:
                runner.load(state["tracks"][name])
        if self.episodes:
            self.episodes.load(state["episodes"])


def _calibrated_track(detector: Detector, baseline: CleanBaseline) -> Track:
    return Track(detector, thresholds.fit(detector, baseline.samples, baseline.usable), baseline.usable)
