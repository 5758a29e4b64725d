"""The life cycle of a bed's monitor."""

import asyncio
import hashlib
import logging
import math
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..eeg.channels import ChannelOptions, ChannelSelection, select_channels
from ..eeg.evidence.model import load_model
from ..errors import InputError, printable
from ..events import Event
from ..monitor import Monitor, apply_increment, increment_of, phase_of, warm_up, without_missing_baseline
from ..monitoring import checkpoint
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ..monitoring.status import Status
from ..settings import Settings
from ..states import BedState
from ..stream import Chunk, Gap, StreamInfo
from ..threads import ThreadPerCall, on_thread
from .absence import AbsenceTimer, Break, format_duration
from .options import ServiceOptions
from .reception.clocks import WallClock
from .reception.scheduler import FairScheduler
from .reception.sequence import OTHER_DEVICE, STOPPED, Sequencer
from .state.folder import INCREMENT_FILE, CheckpointData
from .tasks import calling_every

#: A chunk of more values than this takes over a few milliseconds, and is processed on a thread.
_MAX_INLINE_VALUES = 50_000
#: A stream whose stated start is further from the present than this is a recording, and keeps its own times.
_RECORDING_SECONDS = 60.0
#: After a break of this length, an event says that the baseline is kept.
_NOTABLE_BREAK_SECONDS = 60.0

log = logging.getLogger(__name__)


@dataclass
class _ResumeInfo:
    """What a checkpoint holds beside the monitor. The names are stored keys; the defaults suit earlier releases."""

    #: After the last chunk that the monitor took: the run, the number of the next sample, and the Unix time.
    place: tuple[str | None, int | None, float | None] = (None, None, None)
    #: A hash of the calibration that the user gave when this monitor began.
    began_with: str | None = None
    #: A hash of the amplifier's name.
    device: str | None = None
    #: Whether a long absence discards the baseline. False until the first chunk after an upgrade from version 1.
    expires: bool = False
    #: Whether an earlier release chose the channels, perhaps by other rules.
    inherited_channels: bool = True
    #: ``Sequencer.senders``: what it has learnt of the devices that send.
    habits: dict[str, Any] | None = None


class _FullCheckpoint(NamedTuple):
    """What the last full checkpoint was made from. An increment can extend it while both are still in use."""

    monitor: Monitor
    calibration: Calibration | None
    checksum: int


class MonitorManager:
    """Creates, feeds, checkpoints and restores a bed's monitor, and replaces it when the stream changes.

    After ``absence`` seconds with no signal it takes a new baseline, since the patient may have changed. If that
    is None, the default applies, but not to sensors: an outage must not make a machine's fault its new normal.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        channels: ChannelOptions,
        calibration: Calibration | None,
        absence: float | None,
    ) -> None:
        load_model(settings.model)  # So that a bad model is refused now, and not when the stream arrives.
        self.name = name
        self.monitor: Monitor | None = None
        #: The stream as its source describes it.
        self.info: StreamInfo | None = None
        self._settings, self._channel_options, self._given_absence = settings, channels, absence
        self._given_calibration, self._given_hash = calibration, _hash(calibration)
        self._resume, self._absence = _ResumeInfo(), AbsenceTimer()
        self._selection: ChannelSelection | None = None
        self._clock: WallClock | None = None
        #: While the monitor is working on another thread: its status from just before.
        self._status_while_busy: Status | None = None
        self._last_full: _FullCheckpoint | None = None
        #: Whether the monitor was restored with empty windows, and no gap event has reported that yet.
        self._interrupted = False

    def make_sequencer(self) -> Sequencer:
        """Return a sequencer that continues from the checkpoint, if there was one."""
        run, expected, last_seen = self._resume.place
        return Sequencer(run, expected, last_seen, senders=self._resume.habits)

    def status(self) -> Status | None:
        return self._status_while_busy or (self.monitor.status() if self.monitor else None)

    @property
    def state(self) -> BedState:
        if self._status_while_busy:
            return BedState(self._status_while_busy.state)
        return phase_of(self.monitor) if self.monitor else BedState.WAITING

    def warm_up(self) -> asyncio.Future[None]:
        return asyncio.wrap_future(_start_warm_up(self._settings.with_preset().detectors))

    def restore(self, data: CheckpointData) -> list[str]:
        """Restore the monitor. If only the increment is damaged, use the full checkpoint and return a message."""
        full = data.full or b""
        with _errors_as_damage():
            state = checkpoint.unpack(full)
        try:
            increment = checkpoint.unpack_increment(data.increment) if data.increment is not None else {}
            if increment.get("of") == zlib.crc32(full):
                self._restore(state, increment)
                return []
            damage = []
        except ValueError as error:
            cause = str(error).partition("; ")[0]
            damage = [f"{INCREMENT_FILE} is damaged ({cause}); going on from the checkpoint before it"]
        self._restore(state, {})
        return damage

    def _restore(self, state: dict[str, Any], increment: dict[str, Any]) -> None:
        with _errors_as_damage():
            saved = state["monitor"].tobytes()
            saved = apply_increment(saved, increment["monitor"]) if increment else saved
            state = state | increment
            run, next_sample, last_seen = state["place"]
        monitor = Monitor.restore(saved, live=True, model=self._settings.model or "")
        stored = {name: state[name] for name in asdict(self._resume) if name in state}
        self._resume = replace(_ResumeInfo(**stored), place=(run, next_sample, last_seen))
        self._absence = AbsenceTimer(last_seen, run)
        self.monitor, self._interrupted = monitor, bool(increment and increment["monitor"]["interrupted"])

    def save(self, sequencer: Sequencer, *, full: bool) -> CheckpointData:
        """Make an incremental checkpoint; or a full one, if asked or if the monitor or its calibration is new."""
        monitor, last = self.monitor, self._last_full
        assert monitor
        self._resume.habits = sequencer.senders
        if not full and last and (last.monitor, last.calibration) == (monitor, monitor.calibration):
            return CheckpointData(increment=increment_of(monitor, {"of": last.checksum, **vars(self._resume)}))
        data = checkpoint.pack({"monitor": np.frombuffer(monitor.checkpoint(), np.uint8), **vars(self._resume)})
        self._last_full = _FullCheckpoint(monitor, monitor.calibration, zlib.crc32(data))
        return CheckpointData(full=data)

    def check(self, info: StreamInfo) -> Monitor:
        """Return a new monitor for the stream, or raise InputError with the reason why there can be none."""
        return self._make(self._select(info).info, self._settings, self._given_calibration)

    def accepts(self, info: StreamInfo) -> bool:
        """Whether the stream can be monitored without replacing the present monitor."""
        try:
            old, new = self.monitor, self.check(info)
        except InputError:
            return False
        return old is None or (old.channels, old.rate) == (new.channels, new.rate)

    def begin(self, info: StreamInfo) -> tuple[Monitor, ChannelSelection, list[Event]]:
        """Start on a stream that has just been described, with the present monitor if it suits."""
        resume, old, selection = self._resume, self.monitor, self._select(info)
        self.info, self._selection = info, selection
        left_out = selection.describe_left_out() or "none"
        log.info(printable(f"{self.name}: {info.rate:g} Hz; channels left out: {left_out}"))
        is_recording = info.start and abs(time.time() - info.start.timestamp()) > _RECORDING_SECONDS
        self._clock = None if is_recording else WallClock()
        device = hashlib.sha256(ascii(info.device).encode()).hexdigest() if info.device else None
        is_other_device = bool(device and resume.device and device != resume.device)
        resume.inherited_channels &= bool(old and old.channels == selection.info.channels)
        self.monitor, events = self._monitor_for(selection.info)
        self._interrupted &= self.monitor is old
        resume.began_with, resume.device = self._given_hash, device or resume.device
        if is_other_device:
            events += self._assume_new_patient(self.monitor, f"the signal is from another amplifier ({info.device})")
        return self.monitor, selection, events

    def _select(self, info: StreamInfo) -> ChannelSelection:
        given, old = self._given_calibration, self.monitor
        only_eeg = self._settings.wants_only_eeg(given.settings if given else None)
        known = given.channels if given else ()
        if old and not given and self._resume.inherited_channels and old.settings.wants_only_eeg() == only_eeg:
            known = old.channels
        return select_channels(info, self._channel_options, only_eeg=only_eeg, known=known)

    def _monitor_for(self, info: StreamInfo) -> tuple[Monitor, list[Event]]:
        """Keep the monitor if it still suits the stream. Otherwise make one, with the old calibration if that does."""
        old, new = self.monitor, self._make(info, self._settings, self._given_calibration)
        if old is None or self._still_suits(old, new):
            return old or new, []
        message = "the settings changed; the calibration still holds"
        # Once a baseline has replaced the given calibration, that is not used again: it may be the last patient's.
        began_with_given = self._resume.began_with == self._given_hash
        given_was_replaced = began_with_given and _hash(old.calibration) != self._given_hash
        if self._given_hash is None or given_was_replaced:
            message = message if old.calibration else "the stream or the settings changed; the baseline starts again"
            try:
                new = self._make(info, new.settings, old.calibration)
            except InputError as error:
                message = f"{str(error).rpartition('; ')[0]}; taking a new baseline"
                new = self._make(info, new.settings, None)
        return new, [*without_missing_baseline(old.finish(wait=False)), new.event("status", message, state="changed")]

    def _still_suits(self, old: Monitor, new: Monitor) -> bool:
        if self._given_hash and self._given_hash not in (self._resume.began_with, _hash(old.calibration)):
            return False
        return all(getattr(old, part) == getattr(new, part) for part in ("stream", "channels", "rate", "settings"))

    def _make(self, info: StreamInfo, settings: Settings, calibration: Calibration | None) -> Monitor:
        live: dict[str, Any] = {"stream": self.name, "start": info.start or datetime.now(UTC), "live": True}
        return Monitor(info.channels, info.rate, settings=settings, calibration=calibration, **live)

    async def feed(self, item: Chunk | Gap, while_busy: Callable[[], None]) -> list[Event]:
        """Pass an item to the monitor. Slow work runs on a thread, and ``while_busy`` is called every second."""
        if not (monitor := self.monitor) or not self._selection:
            raise InputError("the source gave samples before a StreamInfo; its adapter must describe the stream first")
        events = self._report_interruption(monitor, item) if self._interrupted else []
        if isinstance(item, Chunk):
            events += self._before_chunk(monitor, item)
            item = Chunk(self._selection.derive(self._selection.pick(np.asarray(item.samples, float))))
        else:
            self._absence.add_gap(item.missing / monitor.rate)
            if self._clock:
                self._clock.gap(item.missing / monitor.rate)
        seconds = len(item.samples) / monitor.rate if isinstance(item, Chunk) else MAX_BRIDGE_SECONDS
        ends_baseline = (left := monitor.baseline_left) is not None and left <= seconds + 1e-6
        if ends_baseline or seconds * monitor.rate * len(monitor.channels) > _MAX_INLINE_VALUES:
            self._status_while_busy, work = monitor.status(), partial(monitor.feed, item)
            with calling_every(1.0, while_busy):
                found = await (FairScheduler.of_this_loop().calibrate(work) if ends_baseline else on_thread(work))
            self._status_while_busy = None
        else:
            found = monitor.feed(item)
        events += found
        if isinstance(item, Gap) and item.reason == OTHER_DEVICE:
            events += self._assume_new_patient(monitor, "the signal is from another amplifier on the same topic")
        elif found:  # The end of a technical alarm says how long the signal was lost.
            away = max((event.get("away", 0.0) for event in found if event.type == "alarm_end"), default=0.0)
            events += self._after_absence(monitor, away)
        return events

    async def finish(self) -> list[Event]:
        return await on_thread(self.monitor.finish) if self.monitor else []

    def _report_interruption(self, monitor: Monitor, item: Chunk | Gap) -> list[Event]:
        """Report the restart as a gap, unless ``item`` is itself a gap that empties the windows, as it usually is."""
        self._interrupted = False
        is_reported = isinstance(item, Gap) and not 0 < item.missing < MAX_BRIDGE_SECONDS * monitor.rate
        return [] if is_reported else monitor.gap(0, STOPPED)

    def _before_chunk(self, monitor: Monitor, chunk: Chunk) -> list[Event]:
        arrived, seconds = chunk.arrived or time.monotonic(), len(chunk.samples) / monitor.rate
        if self._clock and (began := self._clock.chunk(seconds, arrived)):
            monitor.set_clock(began)
        events = self._after_break(monitor, self._absence.break_before(chunk.run, arrived, seconds))
        next_sample = None if chunk.first_sample is None else chunk.first_sample + len(chunk.samples)
        self._resume.place, self._resume.expires = (chunk.run, next_sample, time.time()), True
        return events

    def _after_break(self, monitor: Monitor, measured: Break) -> list[Event]:
        events = self._after_absence(monitor, measured.seconds)
        if measured.clock_went_back and not events and monitor.calibration:
            went_back = format_duration(measured.clock_went_back)
            reason = f"this machine's clock went back by {went_back} or more, so the length of the break is unknown"
            return [_baseline_kept(monitor, reason)]
        return events

    def _after_absence(self, monitor: Monitor, seconds: float) -> list[Event]:
        longest = self._given_absence or (math.inf if _is_sensors(monitor) else ServiceOptions.absence)
        if seconds < min(longest, _NOTABLE_BREAK_SECONDS):
            return []
        reason = f"the signal was away for {format_duration(seconds)}"
        if seconds >= longest and self._resume.expires:
            return self._assume_new_patient(monitor, reason)
        return [_baseline_kept(monitor, reason)] if monitor.calibration else []

    def patient_changed(self) -> None:
        """Forget what belongs to the last patient: the full checkpoint, and any doubt about the last break."""
        self._last_full = None
        self._absence.stop_correcting()

    def _assume_new_patient(self, monitor: Monitor, reason: str) -> list[Event]:
        """End the alarms and take a new baseline. A calibration that the user gave stays, as at a fresh start."""
        if self._given_hash and self._given_hash == _hash(monitor.calibration):
            return [*monitor.end_alarms(reason), _baseline_kept(monitor, reason)]
        return monitor.new_patient(reason)


@contextmanager
def _errors_as_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the checkpoint is damaged ({error})") from None


def _is_sensors(monitor: Monitor) -> bool:
    return monitor.settings.preset == "sensors"


def _baseline_kept(monitor: Monitor, reason: str) -> Event:
    advice = "take a new one if the equipment has changed" if _is_sensors(monitor) else "say if this is a new patient"
    return monitor.event("status", f"{reason}; the baseline is kept, so {advice}", state="kept")


def _hash(calibration: Calibration | None) -> str | None:
    """Hash the numbers that a calibration learnt. A hash of its text would change when a release adds a field."""
    if calibration is None:
        return None
    thresholds = [detector.thresholds for _, detector in sorted(calibration.detectors.items())]
    return hashlib.sha256(np.concatenate([calibration.usual_step, *thresholds]).astype("<f8").tobytes()).hexdigest()


@cache
def _start_warm_up(detectors: tuple[str, ...]) -> Future[None]:
    """Load the kernels on one thread, for which all beds wait."""
    return ThreadPerCall().submit(warm_up, detectors)
