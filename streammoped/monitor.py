"""The monitor's public face, and the one place that hands ``monitoring`` its policy."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats
from .detectors.registry import detector_class
from .eeg.electrodes import canonical
from .eeg.policy import EegPolicy
from .eeg.trends.epochs import TrendTracker
from .eeg.units import check_unit, scales
from .engine.checks import as_samples
from .errors import InputError
from .events import NEW_PATIENT, Event
from .monitoring import checkpoint
from .monitoring.calibration.record import Calibration
from .monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from .monitoring.intake.inspector import BRIDGE
from .monitoring.pipeline import FramePipeline
from .monitoring.policy import EpisodeRule, Policy
from .monitoring.spec import PipelineSpec, check_stream, make_spec
from .monitoring.stamps import Stamps
from .monitoring.status import Status, Trace
from .monitoring.timing import Finding
from .monitoring.upgrades import upgrade
from .options import build, check_keys, names
from .sensors.policy import SensorPolicy
from .settings import Settings
from .states import BedState
from .stream import Chunk, Gap

#: Across a bridged gap up to this long the last value is held. The two sides of a longer one are joined.
_HOLD_SECONDS = 0.25


class Monitor:
    """Takes raw samples and returns events. It counts time in samples, and is not thread-safe.

    The events do not depend on how the stream is cut into chunks. Options are the fields of ``Settings``,
    given one by one or as ``settings``. With a ``calibration`` (or its path) no baseline is needed.
    ``start`` is the UTC time of the first sample. With ``live``, a slow detector runs on its own thread.

    >>> noise = np.random.default_rng(0).normal(size=(6400, 2))
    >>> [event.type for event in Monitor(["C3", "C4"], 100.0, baseline=64).push(noise)]
    ['ready']
    """

    def __init__(
        self,
        channels: Sequence[str] | int,
        rate: float,
        *,
        settings: Settings | None = None,
        calibration: Calibration | str | Path | None = None,
        stream: str = "stream",
        start: datetime | None = None,
        live: bool = False,
        **options: Any,
    ) -> None:
        self.channels, self.rate = check_stream(channels, rate)
        check_keys(options, names(Settings), "Monitor")
        settings = build(Settings, asdict(settings or Settings()) | options)
        if isinstance(calibration, str | Path):
            calibration = Calibration.load(calibration)
        if calibration:
            calibration.check_stream(self.channels, self.rate, canonical)
            settings = calibration.fill(settings)
        spec = make_spec(self.channels, calibration.rate if calibration else self.rate, settings)
        self.settings = spec.signal.settings
        if calibration:
            calibration.check_settings(self.settings)
        #: Each is called with every batch of the working signal and its statistics.
        self.observers: list[Callable[[Trace], None]] = []
        policy = _choose_policy(replace(spec, grid=replace(spec.grid, rate=self.rate)))
        self._pipeline = FramePipeline(policy, self._rule_maker(policy), calibration, live)
        self._bridge_seconds = policy.bridge_seconds
        self._stamps = Stamps(stream, start)
        self._frame = spec.grid.frame * spec.grid.decimation
        self._partial = np.empty((self._frame, len(self.channels)))
        self._held = self._samples = 0
        self._announced = calibration is None

    @property
    def stream(self) -> str:
        return self._stamps.stream

    @property
    def start(self) -> datetime | None:
        return self._stamps.start

    @property
    def time(self) -> float:
        """The seconds of the stream so far, missing samples included."""
        return self._samples / self.rate

    @property
    def utc(self) -> datetime | None:
        """``time`` on the clock, where that is known."""
        return self._stamps.clock(self.time)

    @property
    def calibration(self) -> Calibration | None:
        """None until the baseline is complete."""
        return self._pipeline.bank.calibration if self._pipeline.bank else None

    @property
    def baseline_left(self) -> float | None:
        """Seconds of good signal until the push that calibrates, which takes about a second; or None."""
        baseline = self._pipeline.baseline
        return None if baseline is None else (baseline.frames_left * self._frame - self._held) / self.rate

    def push(self, chunk: ArrayLike) -> list[Event]:
        """Take the next samples, shaped (samples, channels), and return the events that they complete."""
        samples = as_samples(chunk, len(self.channels))
        return self._announce() + self._consume(samples)

    def gap(self, missing: int, reason: str = "samples are missing") -> list[Event]:
        """Say that ``missing`` samples were lost before the next ones; 0 if it is not known how many."""
        if not 0 <= missing < 2**53:
            raise InputError(f"a gap of {missing} samples is impossible; give 0 where the length is unknown")
        events, began, missing = self._announce(), self.time, int(missing)
        ended = []
        if bridged := 0 < missing < self._bridge_seconds * self.rate:
            events += self._bridge(missing)
        else:
            self._samples, self._held = self._samples + missing, 0
            ended = self._pipeline.restart(began, self._samples)
        duration, bank = round(missing / self.rate, 6), self._pipeline.bank
        message = f"{reason}: " + (f"{missing} samples, {duration:g} s" if missing else "length unknown")
        details = {"missing": missing, "duration": duration, "reason": reason, "refilling": False}
        if bank and not bridged:
            resumes = self._pipeline.intake.grid.known_at(bank.span)
            details |= {"refilling": True, "resumes_at": round(resumes, 6)}
            message += f"; refilling, and cannot detect in full until {resumes:.2f} s"
        return events + self._stamp_repeatable([Finding("gap", began, self.time, "", message, details), *ended])

    def silence(self, seconds: float) -> list[Event]:
        """Say that no samples have come for ``seconds``. In time that raises the technical alarm."""
        findings = self._pipeline.silence(seconds, self.time)
        return [self._stamps.stamp(finding, repeatable=True, occasion=f" {seconds}") for finding in findings]

    def set_clock(self, utc: datetime) -> None:
        """Say what time it was at the end of the samples so far. Later events count their ``utc`` from there."""
        self._stamps.set_clock(self.time, utc)

    def feed(self, item: Chunk | Gap) -> list[Event]:
        """``push`` or ``gap``, for what a source gives."""
        return self.gap(item.missing, item.reason) if isinstance(item, Gap) else self.push(item.samples)

    def rebaseline(self) -> list[Event]:
        """Take a new baseline from the next samples. Until it is complete the old one stays in use."""
        self._pipeline.start_baseline(self.time)
        message = f"taking a new baseline of {self.settings.baseline:g} s"
        return [*self._announce(), self.event("status", message, state="baseline")]

    def new_patient(self, reason: str = NEW_PATIENT) -> list[Event]:
        """End what is open, forget the baseline, and take a new one from the next samples."""
        self._announced, self._held = True, 0
        findings = self._pipeline.forget(self._samples, reason)
        message = f"{reason}: the old baseline is dropped; taking a new one of {self.settings.baseline:g} s"
        return [*self._stamp_repeatable(findings), self.event("status", message, state="baseline", reason=reason)]

    def end_alarms(self, reason: str) -> list[Event]:
        """End the open alarms, and an episode's warning. If their cause goes on they are raised again."""
        return self._stamp_repeatable(self._pipeline.end_alarms(self.time, reason))

    def finish(self, *, wait: bool = True) -> list[Event]:
        """Say that the stream is over, and end what is open. With ``wait``, slow detectors catch up first."""
        events = self._announce()
        findings = self._pipeline.finish(self.time, "the stream ended", wait=wait)
        return events + [self._stamps.stamp(finding) for finding in findings]

    def event(self, type: str, message: str, **details: Any) -> Event:
        """Make an event of the caller's own, such as a ``status``, at the stream's present time."""
        return self._stamps.stamp(Finding(type, self.time, self.time, message, message, details), repeatable=True)

    def status(self) -> Status:
        pipeline = self._pipeline
        episodes = pipeline.episodes
        return Status(
            state=pipeline.phase.value,
            samples=self._samples,
            time=self.time,
            alarm=tuple(self._stamps.open["alarm"].values()),
            evidence=episodes.evidence if episodes else 0.0,
            detectors=pipeline.detectors(),
            quality=pipeline.problems(),
            warning=tuple(self._stamps.open["warning"].values()),
        )

    def tpdm(self, time: float | None = None) -> tuple[Floats, Floats] | None:
        """The TPDMs of MOPED's two windows: the newest, or those around a ``time`` that it has just reported."""
        pipeline = self._pipeline
        samples_ago = None if time is None else pipeline.samples_since(time)
        return pipeline.bank.tpdm(pipeline.history, samples_ago) if pipeline.bank else None

    def start_trends(self, unit: str | Sequence[str] = ()) -> TrendTracker:
        """Measure each 10 s from here on. ``unit`` is that of the samples, such as "uV", or one for each channel."""
        if isinstance(unit, str):
            check_unit(unit)
            unit = [unit] * len(self.channels)
        if len(unit) not in (0, len(self.channels)):
            raise InputError(f"there are {len(unit)} units for {len(self.channels)} channels; give one, or one each")
        trends = TrendTracker(self.channels, self._pipeline.intake.grid, self.settings.preset == "eeg", scales(unit))
        self._pipeline.tap = trends.observe
        return trends

    def checkpoint(self) -> bytes:
        """Everything that ``restore`` needs to go on as if there had been no stop."""
        lasting = {
            "channels": self.channels,
            "rate": self.rate,
            "stream": self.stream,
            "start": self.start and self.start.isoformat(),
            "settings": asdict(self.settings),
            "calibration": self.calibration and np.frombuffer(self.calibration.text.encode(), np.uint8),
        }
        return checkpoint.pack(lasting | self._state())

    def _state(self) -> dict[str, Any]:
        return {
            "samples": self._samples,
            "partial": self._partial[: self._held],
            "announced": self._announced,
            "stamps": self._stamps.state(),
            "pipeline": self._pipeline.state(),
        }

    @classmethod
    def restore(cls, data: bytes, *, live: bool = False, model: str | None = None) -> "Monitor":
        """``model`` is a file to use in the place of the one that the checkpoint names, or "" for the shipped one."""
        try:
            state = upgrade(checkpoint.unpack(data))
            if model is not None and state["settings"]["preset"] == "eeg":
                state["settings"]["model"] = model or None
            text = state["calibration"]
            monitor = cls(
                state["channels"],
                state["rate"],
                calibration=None if text is None else Calibration.parse(text.tobytes(), "in the checkpoint"),
                stream=state["stream"],
                start=state["start"] and datetime.fromisoformat(state["start"]),
                live=live,
                **state["settings"],
            )
            monitor._samples, monitor._announced = state["samples"], state["announced"]
            monitor._hold(state["partial"])
            monitor._stamps.load(state["stamps"])
            monitor._pipeline.load(state["pipeline"])
            if state.get("interrupted"):
                monitor._pipeline.restart(monitor.time, monitor._samples)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error}); delete it to take a new baseline") from None
        return monitor

    def _rule_maker(self, policy: Policy) -> Callable[[Calibration], EpisodeRule | None]:
        return policy.episodes

    def _announce(self) -> list[Event]:
        """The ``ready`` of a calibration that was given ahead of time, once."""
        if self._announced or not (bank := self._pipeline.bank):
            return []
        self._announced = True
        return [self._stamps.stamp(finding) for finding in self._pipeline.announce(bank, 0.0)]

    def _stamp_repeatable(self, findings: list[Finding]) -> list[Event]:
        return [self._stamps.stamp(finding, repeatable=True) for finding in findings]

    def _bridge(self, missing: int) -> list[Event]:
        """At least one sample is held, so that the step across the gap is not taken for a pop."""
        held = missing if missing <= _HOLD_SECONDS * self.rate else 1
        self._pipeline.loss.dropout(self.time, missing / self.rate)
        self._samples += missing - held
        self._pipeline.intake.skip(missing - held)
        return self._consume(np.full((held, len(self.channels)), BRIDGE))

    def _consume(self, samples: Floats) -> list[Event]:
        self._samples += len(samples)
        events: list[Event] = []
        while self._held + len(samples) >= self._frame:
            frames = min((self._held + len(samples)) // self._frame, self._pipeline.room())
            taken = frames * self._frame - self._held
            batch = np.concatenate([self._partial[: self._held], samples[:taken]]) if self._held else samples[:taken]
            samples, self._held = samples[taken:], 0
            events += map(self._stamps.stamp, self._pipeline.process(batch, self.observers))
        if len(samples):
            self._hold(samples)
        return events

    def _hold(self, samples: Floats) -> None:
        self._partial[self._held : self._held + len(samples)] = samples
        self._held += len(samples)


def _choose_policy(spec: PipelineSpec) -> Policy:
    settings = spec.signal.settings
    if settings.model and settings.preset != "eeg":
        raise InputError("only the preset eeg uses a model; leave out --model")
    kind = {"eeg": EegPolicy, "sensors": SensorPolicy}.get(str(settings.preset), Policy)
    return kind(spec, no_episodes="they need the preset eeg and its band, or the preset sensors")


def phase_of(monitor: Monitor) -> BedState:
    """The ``state`` of its status, without the cost of the rest."""
    return monitor._pipeline.phase


def increment_of(monitor: Monitor, beside: dict[str, Any]) -> bytes:
    """What ``apply_increment`` needs, given a checkpoint of this monitor with its present calibration, and ``beside``.

    A restart makes a gap, which empties the windows. They are kept only for a stream so slow that it may be bridged.
    """
    state, interrupted = monitor._state(), monitor._bridge_seconds <= MAX_BRIDGE_SECONDS
    if baseline := state["pipeline"]["baseline"]:
        state["pipeline"]["baseline"] = {name: one for name, one in baseline.items() if not isinstance(one, np.ndarray)}
    if interrupted:
        state["partial"] = state["partial"][:0]
    return checkpoint.pack_increment(
        {"monitor": state | {"interrupted": interrupted}, **beside}, with_fleeting=not interrupted
    )


def apply_increment(data: bytes, news: dict[str, Any]) -> bytes:
    """A checkpoint as of a brief's ``monitor``. A baseline that is still filling keeps the frames that it had."""
    state = checkpoint.unpack(data)
    old, new = state["pipeline"]["baseline"], news["pipeline"]["baseline"]
    if old and new and old["began"] == new["began"]:
        news["pipeline"]["baseline"] = old | new
    return checkpoint.pack(state | news)


def warm_up(detectors: tuple[str, ...]) -> None:
    """Load or compile the kernels that ``detectors`` will need, by monitoring a little noise that turns rhythmic."""
    quick = [name for name in detectors if not detector_class(name).background]
    make = partial(Monitor, 3, 64.0, baseline=10, window=4, false_alerts_per_hour=900)
    try:
        monitor = make(detectors=quick or ["moped"])
    except InputError:  # None of them suits this noise. They are judged on the real stream.
        monitor = make(detectors=["moped"])
    monitor.start_trends("uV")
    noise = np.random.default_rng(0).normal(size=(64 * 36, 3))
    noise[64 * 20 :] += 10 * np.sin(np.arange(64 * 16) / 2)[:, None]
    monitor.push(noise)
    Monitor(1, 64.0, preset="unfiltered").push(np.zeros((64, 1)))
