"""The public ``Monitor`` class. It chooses the policy for the kind of signal, and cuts chunks into whole frames."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats
from .detectors.registry import detector_class
from .eeg.electrodes import canonical, tidy
from .eeg.policy import EegPolicy
from .eeg.trends.epochs import TrendTracker
from .eeg.units import check_unit, scales
from .engine.checks import as_samples
from .errors import InputError
from .events import NEW_PATIENT, Event
from .monitoring import calibration_findings, checkpoint
from .monitoring.calibration.record import Calibration
from .monitoring.event_factory import EventFactory
from .monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from .monitoring.intake.inspector import BRIDGE
from .monitoring.named_samples import chunk_pieces, one_sample
from .monitoring.pipeline import FramePipeline
from .monitoring.policy import EpisodeRule, Policy
from .monitoring.spec import PipelineSpec, check_stream, make_spec
from .monitoring.status import Status, Trace
from .monitoring.timing import Finding
from .monitoring.upgrades import upgrade
from .options import build, check_keys, names
from .sensors.policy import SensorPolicy
from .settings import Settings
from .states import BedState
from .stream import Chunk, Gap

if TYPE_CHECKING:
    from mne.io import BaseRaw

#: A bridged gap up to this long is filled with the last value. The two sides of a longer one are joined directly.
_HOLD_SECONDS = 0.25
#: The ``state`` of the status event for a stream that ends before its baseline is complete.
_ENDED_WITHOUT_BASELINE = "no-baseline"


class Monitor:
    """An online change-point monitor for one multichannel stream: push samples in, and get events back.

    The monitor first collects a baseline, calibrates its detectors on it, and returns a ``ready`` event. From then on
    it reports alerts, changes, warnings and alarms. It measures time by counting samples, and its events do not depend
    on how the stream is cut into chunks. It is not thread-safe. It can be copied and pickled at any point, and the copy
    continues as the original would.

    Arguments:

    - ``channels``: the names of the channels, or their number.
    - ``rate``: the sampling rate, in Hz.
    - ``settings``: a ``Settings`` object.
    - ``calibration``: a ``Calibration``, or the path of one. With it, no baseline is needed.
    - ``stream``: the stream's name, which every event carries.
    - ``start``: the time of the first sample, taken as UTC if it has no time zone. With it, events have a ``utc``.
    - ``live``: whether slow detectors run on their own threads, so that ``push`` does not wait for them. Their events
      are then returned by a later call.
    - ``options``: any fields of ``Settings``, by name. They override ``settings``.

    Raises ``InputError`` if an argument is invalid, or if the calibration does not match the stream or the settings.

    This example monitors synthetic noise whose amplitude rises after 90 seconds:

    >>> import numpy as np
    >>> from streammoped import Monitor
    >>> samples = np.random.default_rng(0).normal(size=(12_000, 2))
    >>> samples[9_000:] *= 5
    >>> monitor = Monitor(["C3", "C4"], rate=100.0, preset="unfiltered", detectors="tails")
    >>> for event in monitor.push(samples) + monitor.finish():
    ...     print(event.type, event.detected_at)
    ready 60.0
    alert 90.5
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
        channel_names, rate = check_stream(channels, rate)
        #: The names of the channels. If only their number was given, they are "0", "1" and so on.
        self.channels = channel_names
        #: The sampling rate, in Hz.
        self.rate = rate
        check_keys(options, names(Settings), "Monitor")
        settings = build(Settings, asdict(settings or Settings()) | options)
        if isinstance(calibration, str | Path):
            calibration = Calibration.load(calibration)
        if calibration:
            calibration.check_stream(self.channels, self.rate, canonical)
            settings = calibration.fill(settings)
        spec = make_spec(self.channels, calibration.rate if calibration else self.rate, settings)
        #: The settings in use, completed from the calibration and the preset.
        self.settings = spec.signal.settings
        if calibration:
            calibration.check_settings(self.settings)
        #: Functions to call with a ``Trace`` of each batch of the filtered signal and its statistics. Append your own.
        self.observers: list[Callable[[Trace], None]] = []
        policy = _choose_policy(replace(spec, grid=replace(spec.grid, rate=self.rate)))
        self._pipeline = FramePipeline(policy, self._rule_maker(policy), calibration, live)
        self._live = live
        self._bridge_seconds = policy.bridge_seconds
        self._event_factory = EventFactory(stream, start)
        self._frame_samples = spec.grid.frame * spec.grid.decimation
        #: The first ``_partial_count`` rows are the samples of a frame that is not yet complete.
        self._partial = np.empty((self._frame_samples, len(self.channels)))
        self._partial_count = 0
        #: The number of samples so far, including missing ones.
        self._samples = 0
        #: Whether the ``ready`` event of a supplied calibration has yet to be returned.
        self._ready_pending = calibration is not None

    @property
    def stream(self) -> str:
        """The stream's name."""
        return self._event_factory.stream

    @property
    def start(self) -> datetime | None:
        """The UTC time of the first sample, or None if it was not given."""
        return self._event_factory.start

    @property
    def time(self) -> float:
        """The length of the stream so far in seconds, including missing samples."""
        return self._samples / self.rate

    @property
    def utc(self) -> datetime | None:
        """The UTC time at the end of the samples so far, or None without ``start`` or ``set_clock``."""
        return self._event_factory.clock(self.time)

    @property
    def calibration(self) -> Calibration | None:
        """The calibration in use, or None until the first baseline is complete."""
        return self._pipeline.bank.calibration if self._pipeline.bank else None

    @property
    def baseline_left(self) -> float | None:
        """The seconds of good signal that the baseline still needs, or None if no baseline is being collected.

        The ``push`` that completes the baseline also calibrates, and so takes much longer than the others.
        """
        baseline = self._pipeline.baseline
        return (
            None if baseline is None else (baseline.frames_left * self._frame_samples - self._partial_count) / self.rate
        )

    def push(self, chunk: "ArrayLike | Mapping[str, Any] | Sequence[Mapping[str, Any]] | BaseRaw") -> list[Event]:
        """Process the next samples, and return the events that they give rise to.

        ``chunk`` may have any length. It is one of these:

        - An array shaped (samples, channels).
        - A DataFrame, a dict of columns, or a list of dicts or named rows. These are matched to the channels by name.
        - An MNE ``Raw``, from which the monitor's channels are taken by name. Its samples are in volts.

        NaN and infinity count as faults of a channel, not as errors. Raises ``InputError`` if the chunk is not numeric,
        has the wrong shape, or has a missing or unknown name. None of its samples is then taken.
        """
        if type(chunk) is np.ndarray and not chunk.dtype.names:  # The usual case, and the one that must be fast.
            samples = as_samples(chunk, len(self.channels))
            return self._take_ready_events() + self._consume(samples)
        events = []
        for samples in chunk_pieces(chunk, self.channels, self.rate, tidy):
            events += self._take_ready_events() + self._consume(samples)
        return events

    def update(self, sample: Mapping[str, Any] | Sequence[float | None] | ArrayLike) -> list[Event]:
        """Process one sample, and return its events. Most samples have none.

        ``sample`` is a dict or a pandas row with a value for each channel's name, or a sequence in the order of
        ``channels``. Give None or NaN for a missing reading. Raises ``InputError`` if a name is missing or unknown, or
        a value is not a number. The sample is then not taken.

        This example monitors a synthetic pump, whose valve half closes at 1200 s:

        >>> from streammoped import Monitor
        >>> from streammoped.simulate.machine import pump
        >>> machine = pump()
        >>> monitor = Monitor(machine.channels, machine.rate, preset="sensors")
        >>> for row in machine.data[:1500]:
        ...     for event in monitor.update(dict(zip(machine.channels, row))):
        ...         if event.type == "alarm":
        ...             print(event.detected_at, event.channels)
        1234.0 ['flow', 'pressure']
        """
        row = one_sample(sample, self.channels)
        return self._take_ready_events() + self._consume(row)

    def gap(self, missing: int, reason: str = "samples are missing") -> list[Event]:
        """Report that ``missing`` samples were lost before the next chunk. Give 0 if the number is unknown.

        A gap under a second is bridged, as is one of up to 10 samples with the preset ``sensors``. Any other gap
        empties the detectors' windows, which must then refill. Returns a ``gap`` event that carries ``reason``, and any
        other events that the gap causes.
        """
        if not 0 <= missing < 2**53:
            raise InputError(f"a gap of {missing} samples is impossible; give 0 where the length is unknown")
        events = self._take_ready_events()
        began, missing = self.time, int(missing)
        ended = []
        bridged = 0 < missing < self._bridge_seconds * self.rate
        if bridged:
            events += self._bridge(missing)
        else:
            self._samples, self._partial_count = self._samples + missing, 0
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
        """Report that no samples have arrived for ``seconds``, and return any events that this causes.

        Call it repeatedly while a live source is silent. A long silence raises the technical alarm.
        """
        findings = self._pipeline.silence(seconds, self.time)
        return [self._event_factory.stamp(finding, repeatable=True, occasion=f" {seconds}") for finding in findings]

    def set_clock(self, utc: datetime) -> None:
        """Set the UTC time at the end of the samples so far. The ``utc`` of later events is counted from it."""
        self._event_factory.set_clock(self.time, utc)

    def feed(self, item: Chunk | Gap) -> list[Event]:
        """Pass a source's ``Chunk`` to ``push``, or its ``Gap`` to ``gap``, and return the events."""
        return self.gap(item.missing, item.reason) if isinstance(item, Gap) else self.push(item.samples)

    def rebaseline(self) -> list[Event]:
        """Start collecting a new baseline from the next samples, and return a ``status`` event that says so.

        The old calibration stays in use until the new one is ready. If an episode begins meanwhile, the new baseline is
        abandoned.
        """
        self._pipeline.start_baseline(self.time)
        message = f"taking a new baseline of {self.settings.baseline:g} s"
        return [*self._take_ready_events(), self.event("status", message, state="baseline")]

    def new_patient(self, reason: str = NEW_PATIENT) -> list[Event]:
        """End all warnings and alarms, drop the calibration, and collect a new baseline from the next samples.

        Returns the end events and a ``status`` event, which carry ``reason``. Nothing is detected until the new
        baseline is complete.
        """
        self._ready_pending, self._partial_count = False, 0
        findings = self._pipeline.reset(self._samples, reason)
        message = f"{reason}: the old baseline is dropped; taking a new one of {self.settings.baseline:g} s"
        # The journal and the service recognise a new patient by the ``reason``, so no other status may have one.
        return [*self._stamp_repeatable(findings), self.event("status", message, state="baseline", reason=reason)]

    def end_alarms(self, reason: str) -> list[Event]:
        """End the open alarms and any episode's warning, and return their end events, which carry ``reason``.

        They are raised again if their cause continues.
        """
        return self._stamp_repeatable(self._pipeline.end_alarms(self.time, reason))

    def finish(self, *, wait: bool = True) -> list[Event]:
        """Report the end of the stream, and return the last events, including the ends of open warnings and alarms.

        If the baseline was never completed, nothing was watched. The last event is then a ``status`` with the state
        "no-baseline", which says why. With ``wait``, detectors that run on their own threads first process all
        remaining samples.
        """
        events = self._take_ready_events()
        findings = self._pipeline.finish(self.time, "the stream ended", wait=wait)
        if not self.calibration:
            message = f"the baseline was never completed, so nothing was watched: {why_no_baseline(self, 'stream')}"
            findings.append(calibration_findings.status(_ENDED_WITHOUT_BASELINE, message, self.time))
        return events + [self._event_factory.stamp(finding) for finding in findings]

    def event(self, type: str, message: str, **details: Any) -> Event:
        """Return an event of your own, such as a ``status``, with an id and the stream's current time.

        ``details`` become its further fields.
        """
        finding = Finding(type, time=self.time, detected_at=self.time, key=message, message=message, details=details)
        return self._event_factory.stamp(finding, repeatable=True)

    def status(self) -> Status:
        """Return a snapshot of the monitor's state, with these attributes:

        - ``state``: "baseline", "refilling", "watching", "no-signal" or "lossy".
        - ``samples``, ``time``: the length of the stream so far, in samples and in seconds.
        - ``warning``, ``alarm``: the events of the warnings and of the alarms that are open.
        - ``evidence``: the evidence for an episode, which raises the alarm at 1.
        - ``detectors``: each detector's ``state``, ``statistic`` and ``threshold``, by its name.
        - ``quality``: each channel's problem or None, by its name.
        """
        pipeline = self._pipeline
        episodes = pipeline.episodes
        return Status(
            state=pipeline.phase.value,
            samples=self._samples,
            time=self.time,
            alarm=tuple(self._event_factory.open["alarm"].values()),
            evidence=episodes.evidence if episodes else 0.0,
            detectors=pipeline.detectors(),
            quality=pipeline.problems(),
            warning=tuple(self._event_factory.open["warning"].values()),
        )

    def tpdm(self, time: float | None = None) -> tuple[Floats, Floats] | None:
        """Return the tail pairwise dependence matrices (TPDMs) of MOPED's older and newer window.

        By default these are the latest windows. Given the ``time`` of an event that MOPED has just reported, they are
        the windows before and after it. Returns None if MOPED is not watching, or those samples are not held.
        """
        pipeline = self._pipeline
        samples_ago = None if time is None else pipeline.samples_since(time)
        return pipeline.bank.tpdm(pipeline.history, samples_ago) if pipeline.bank else None

    def start_trends(self, unit: str | Sequence[str] = ()) -> TrendTracker:
        """Start measuring trends, and return an object whose ``take()`` gives the epochs completed since its last call.

        An epoch covers 10 s, and has a ``time``, ``values`` by name, and a ``spectrum``. ``unit`` is the unit of the
        samples, such as "uV", or a list with one for each channel. With it, the trends are in microvolts.
        """
        if isinstance(unit, str):
            check_unit(unit)
            unit = [unit] * len(self.channels)
        if len(unit) not in (0, len(self.channels)):
            raise InputError(f"there are {len(unit)} units for {len(self.channels)} channels; give one, or one each")
        trends = TrendTracker(self.channels, self._pipeline.intake.grid, self.settings.preset == "eeg", scales(unit))
        self._pipeline.on_batch = trends.observe
        return trends

    def checkpoint(self) -> bytes:
        """Return the monitor's state as bytes, from which ``restore`` continues as if there had been no stop."""
        configuration = {
            "channels": self.channels,
            "rate": self.rate,
            "stream": self.stream,
            "start": self.start and self.start.isoformat(),
            "settings": asdict(self.settings),
            "calibration": self.calibration and np.frombuffer(self.calibration.text.encode(), np.uint8),
        }
        return checkpoint.pack(configuration | self._state())

    def _state(self) -> dict[str, Any]:
        return {
            "samples": self._samples,
            "partial": self._partial[: self._partial_count],
            "announced": not self._ready_pending,
            "stamps": self._event_factory.state(),
            "pipeline": self._pipeline.state(),
        }

    @classmethod
    def restore(cls, data: bytes, *, live: bool = False, model: str | None = None) -> "Monitor":
        """Return a monitor that continues from the bytes that ``checkpoint`` returned.

        ``live`` is as in the constructor. ``model`` replaces the path of the scorer's file that the checkpoint names;
        "" selects the shipped model. Raises ``InputError`` if the checkpoint is damaged or needs a newer release.
        """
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
            monitor._samples = state["samples"]
            monitor._ready_pending = not state["announced"]
            monitor._append_partial(state["partial"])
            monitor._event_factory.load(state["stamps"])
            monitor._pipeline.load(state["pipeline"])
            if state.get("interrupted"):  # An incremental checkpoint omitted the windows.
                monitor._pipeline.restart(monitor.time, monitor._samples)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error}); delete it to take a new baseline") from None
        return monitor

    def __getstate__(self) -> dict[str, Any]:
        """Return the state for ``pickle`` and ``copy``: a checkpoint, and what a checkpoint leaves out."""
        attributes = {name: value for name, value in vars(self).items() if name not in ("_pipeline", "_partial")}
        return {"checkpoint": self.checkpoint(), "attributes": attributes, "trends": self._pipeline.on_batch}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restored = Monitor.restore(state["checkpoint"], live=state["attributes"]["_live"])
        vars(self).update(vars(restored) | state["attributes"])
        self._pipeline.on_batch = state["trends"]

    def __copy__(self) -> Self:
        """Return a deep copy, because two monitors that shared their windows would corrupt each other."""
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        stream = f"{len(self.channels)} channel(s) at {self.rate:g} Hz, preset {self.settings.preset}"
        return f"<Monitor {self.stream!r}: {stream}; {self._pipeline.phase.value} at {self.time:g} s>"

    def _rule_maker(self, policy: Policy) -> Callable[[Calibration], EpisodeRule | None]:
        """Return the function that makes each calibration's episode rule. A subclass may wrap it."""
        return policy.episodes

    def _take_ready_events(self) -> list[Event]:
        """Return the ``ready`` and related events of a supplied calibration, on the first call only."""
        if not self._ready_pending or not (bank := self._pipeline.bank):
            return []
        self._ready_pending = False
        return [self._event_factory.stamp(finding) for finding in self._pipeline.report_calibration(bank, 0.0)]

    def _stamp_repeatable(self, findings: list[Finding]) -> list[Event]:
        return [self._event_factory.stamp(finding, repeatable=True) for finding in findings]

    def _bridge(self, missing: int) -> list[Event]:
        """Continue across a short gap, without emptying the windows."""
        # At least one sample is filled in, so that the jump across the gap is not mistaken for an electrode pop.
        filled = missing if missing <= _HOLD_SECONDS * self.rate else 1
        self._pipeline.loss.dropout(self.time, missing / self.rate)
        self._samples += missing - filled
        self._pipeline.intake.skip(missing - filled)
        return self._consume(np.full((filled, len(self.channels)), BRIDGE))

    def _consume(self, samples: Floats) -> list[Event]:
        """Pass all whole frames to the pipeline, and keep the remaining samples for the next call."""
        self._samples += len(samples)
        events: list[Event] = []
        while self._partial_count + len(samples) >= self._frame_samples:
            frames = min((self._partial_count + len(samples)) // self._frame_samples, self._pipeline.max_batch_frames())
            taken = frames * self._frame_samples - self._partial_count
            batch = (
                np.concatenate([self._partial[: self._partial_count], samples[:taken]])
                if self._partial_count
                else samples[:taken]
            )
            samples, self._partial_count = samples[taken:], 0
            events += map(self._event_factory.stamp, self._pipeline.process(batch, self.observers))
        if len(samples):
            self._append_partial(samples)
        return events

    def _append_partial(self, samples: Floats) -> None:
        self._partial[self._partial_count : self._partial_count + len(samples)] = samples
        self._partial_count += len(samples)


def _choose_policy(spec: PipelineSpec) -> Policy:
    settings = spec.signal.settings
    if settings.model and settings.preset != "eeg":
        raise InputError("only the preset eeg uses a model; leave out --model")
    policy_class = {"eeg": EegPolicy, "sensors": SensorPolicy}.get(str(settings.preset), Policy)
    return policy_class(spec, why_no_episodes="they need the preset eeg and its band, or the preset sensors")


def why_no_baseline(monitor: Monitor, noun: str) -> str:
    """Return why the monitor has no baseline yet. ``noun`` is what its input is called, such as "recording"."""
    status, seconds = monitor.status(), monitor.settings.baseline or 0.0
    if status.time < seconds:
        return f"the {noun} ({status.time:g} s) is shorter than the baseline ({seconds:g} s)"
    collector = monitor._pipeline.baseline
    if collector and (elapsed := status.time - collector.began) < seconds:
        return f"the {noun} ended {elapsed:g} s into a new baseline of {seconds:g} s"
    problems = ", ".join(sorted({problem for problem in status.quality.values() if problem})) or "gaps"
    return f"the {noun} has too little good signal ({problems}) for the baseline ({seconds:g} s)"


def without_missing_baseline(events: list[Event]) -> list[Event]:
    """Return the events of ``finish``, without the one that says that the baseline was never completed."""
    return [event for event in events if event.get("state") != _ENDED_WITHOUT_BASELINE]


def samples_to_batch_end(monitor: Monitor) -> int:
    """Return how many samples complete the pipeline's next batch.

    After a ``push`` of no more than that, ``tpdm`` still holds the samples around each change that it returned.
    """
    return monitor._pipeline.max_batch_frames() * monitor._frame_samples - monitor._partial_count


def phase_of(monitor: Monitor) -> BedState:
    """Return ``monitor.status().state`` without the cost of building the whole status."""
    return monitor._pipeline.phase


def increment_of(monitor: Monitor, extra: dict[str, Any]) -> bytes:
    """Return an incremental checkpoint, with the monitor's state under "monitor" and the ``extra`` entries beside it.

    It applies to a full checkpoint of this monitor with the same calibration. It omits the frames of a baseline that is
    being collected. It also omits the windows, because the gap of a restart would empty them anyway. The exception is a
    stream so slow that such a gap may be bridged.
    """
    state = monitor._state()
    interrupted = monitor._bridge_seconds <= MAX_BRIDGE_SECONDS
    if baseline := state["pipeline"]["baseline"]:
        state["pipeline"]["baseline"] = {
            name: value for name, value in baseline.items() if not isinstance(value, np.ndarray)
        }
    if interrupted:
        state["partial"] = state["partial"][:0]
    state["interrupted"] = interrupted
    return checkpoint.pack_increment({"monitor": state, **extra}, with_transient=not interrupted)


def apply_increment(data: bytes, increment: dict[str, Any]) -> bytes:
    """Return the checkpoint ``data``, updated with the "monitor" entry of an incremental checkpoint.

    A baseline that is still being collected keeps the frames that it has in ``data``.
    """
    state = checkpoint.unpack(data)
    old, new = state["pipeline"]["baseline"], increment["pipeline"]["baseline"]
    if old and new and old["began"] == new["began"]:
        increment["pipeline"]["baseline"] = old | new
    return checkpoint.pack(state | increment)


def warm_up(detectors: Sequence[str] | None) -> None:
    """Load or compile the kernels that ``detectors`` will need, by monitoring a little noise that turns rhythmic."""
    foreground = [name for name in detectors or () if not detector_class(name).background]
    make = partial(Monitor, 3, 64.0, baseline=10, window=4, false_alerts_per_hour=900)
    try:
        monitor = make(detectors=foreground or ["moped"])
    except InputError:  # None of them applies to this noise. They may still apply to the real stream.
        monitor = make(detectors=["moped"])
    monitor.start_trends("uV")
    noise = np.random.default_rng(0).normal(size=(64 * 36, 3))
    noise[64 * 20 :] += 10 * np.sin(np.arange(64 * 16) / 2)[:, None]
    monitor.push(noise)
    if "moped" in foreground:  # It has a further kernel for channels that look like white noise.
        make(preset="unfiltered", detectors=["moped"]).push(noise[: 64 * 20])
    Monitor(1, 64.0, preset="unfiltered").push(np.zeros((64, 1)))
