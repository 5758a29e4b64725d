"""A bed's monitor through its life: made for a stream, checkpointed, restored, and replaced when the stream changes."""

import asyncio
import hashlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..eeg.channels import ChannelOptions, Selection, select_channels
from ..eeg.evidence.model import load_model
from ..errors import InputError, printable
from ..events import Event
from ..monitor import Monitor, warm_up
from ..monitoring import checkpoint
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ..monitoring.status import Status
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo
from ..threads import on_thread
from .absence import Absence, in_words
from .reception.clocks import WallClock
from .reception.sequence import OTHER_DEVICE, Sequencer

#: Calibrations of all beds take turns here, which leaves the event loop its core.
_SLOW_WORK = ThreadPoolExecutor(1, "streammoped-calibration")
#: A chunk of up to this many values takes about a millisecond.
_QUICK_VALUES = 50_000
#: A stream that says it began longer ago than this is a recording, and keeps its own times.
_RECORDING_SECONDS = 60.0
#: After a break of this length it is said that the baseline is kept.
_NOTABLE_SECONDS = 60.0

log = logging.getLogger(__name__)


@dataclass
class _Bookmark:
    """What a bed's checkpoint holds beside its monitor. The defaults are for those of earlier releases."""

    #: The run, the next sample and the Unix time after the last chunk that the monitor took.
    place: tuple[str | None, int | None, float | None] = (None, None, None)
    #: Digests of the calibration that the monitor was given, and of the device that it began with.
    began_with: str | None = None
    device: str | None = None
    #: False until the first chunk after an upgrade from a release that kept its baseline through any absence.
    expires: bool = False
    #: Whether an earlier release chose the channels, by rules that may have been others.
    inherited_channels: bool = True
    #: The sequencer's.
    habits: dict[str, Any] | None = None


class MonitorKeeper:
    """After ``absence`` seconds with no signal the baseline is taken anew."""

    def __init__(
        self, name: str, settings: Settings, channels: ChannelOptions, calibration: Calibration | None, absence: float
    ) -> None:
        load_model(settings.model)  # A bad one is refused now, and not when the stream comes.
        self.name = name
        self.monitor: Monitor | None = None
        #: The stream as its source describes it.
        self.info: StreamInfo | None = None
        self._settings = settings
        self._channels = channels
        self._calibration = calibration
        self._given = _digest(calibration)
        self._longest_absence = absence
        self._mark = _Bookmark()
        self.selection: Selection | None = None
        self._absence = Absence()
        self._clock: WallClock | None = None
        #: While another thread has the monitor: its status from just before.
        self._lent: Status | None = None

    def sequencer(self) -> Sequencer:
        """One that goes on from the checkpoint, if there was one."""
        return Sequencer(*self._mark.place, self._mark.habits)

    def status(self) -> Status | None:
        return self._lent or (self.monitor.status() if self.monitor else None)

    def warm_up(self) -> asyncio.Future[None]:
        return asyncio.get_running_loop().run_in_executor(_SLOW_WORK, warm_up, self._settings.with_preset().detectors)

    def restore(self, data: bytes) -> None:
        try:
            state = checkpoint.unpack(data)
            run, expected, last_seen = state["place"]
            saved = state["monitor"].tobytes()
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error})") from None
        monitor = Monitor.restore(saved, live=True, model=self._settings.model or "")
        stored = {name: state[name] for name in asdict(self._mark) if name in state}
        self._mark = replace(_Bookmark(**stored), place=(run, expected, last_seen))
        self._absence = Absence(last_seen)
        self.monitor = monitor

    def checkpoint(self, sequencer: Sequencer) -> bytes | None:
        if not (monitor := self.monitor):
            return None
        self._mark.habits = sequencer.habits
        return checkpoint.pack({"monitor": np.frombuffer(monitor.checkpoint(), np.uint8), **asdict(self._mark)})

    def check(self, info: StreamInfo) -> Monitor:
        """A new monitor for the stream. InputError says why there can be none."""
        return self._make(self._select(info).info, self._settings, self._calibration)

    def welcomes(self, info: StreamInfo) -> bool:
        """Whether the stream can be monitored, and is that of the monitor there is."""
        try:
            old, new = self.monitor, self.check(info)
        except InputError:
            return False
        return old is None or (old.channels, old.rate) == (new.channels, new.rate)

    def begin(self, info: StreamInfo) -> tuple[Monitor, list[Event]]:
        self.info, self.selection = info, self._select(info)
        left_out = self.selection.describe_left_out() or "none"
        log.info(printable(f"{self.name}: {info.rate:g} Hz; channels left out: {left_out}"))
        recorded = info.start and abs(time.time() - info.start.timestamp()) > _RECORDING_SECONDS
        self._clock = None if recorded else WallClock()
        device = hashlib.sha256(ascii(info.device).encode()).hexdigest() if info.device else None
        swapped = bool(device and self._mark.device and device != self._mark.device)
        self._mark.inherited_channels &= bool(self.monitor and self.monitor.channels == self.selection.info.channels)
        self.monitor, events = self._suitable(self.selection.info)
        self._mark.began_with, self._mark.device = self._given, device or self._mark.device
        if swapped:
            events += self._learn_anew(self.monitor, f"the signal is from another amplifier ({info.device})")
        return self.monitor, events

    def _select(self, info: StreamInfo) -> Selection:
        given, old = self._calibration, self.monitor
        only_eeg = self._settings.wants_only_eeg(given.settings if given else None)
        known = given.channels if given else ()
        if old and not given and self._mark.inherited_channels and old.settings.wants_only_eeg() == only_eeg:
            known = old.channels
        return select_channels(info, self._channels, only_eeg=only_eeg, known=known)

    def _suitable(self, info: StreamInfo) -> tuple[Monitor, list[Event]]:
        """Keep the monitor if it still suits the stream, or else its calibration if that does."""
        old, new = self.monitor, self._make(info, self._settings, self._calibration)
        if old is None or self._suits(old, new):
            return old or new, []
        message = "the settings changed; the calibration still holds"
        # A given calibration that a baseline has replaced does not come back: it may be the last patient's.
        if self._given is None or self._given == self._mark.began_with != _digest(old.calibration):
            message = message if old.calibration else "the stream or the settings changed; the baseline starts again"
            try:
                new = self._make(info, new.settings, old.calibration)
            except InputError as error:
                message = f"{str(error).rpartition('; ')[0]}; taking a new baseline"
                new = self._make(info, new.settings, None)
        return new, [*old.finish(wait=False), new.event("status", message, state="changed")]

    def _suits(self, old: Monitor, new: Monitor) -> bool:
        if self._given and self._given not in (self._mark.began_with, _digest(old.calibration)):
            return False
        return all(getattr(old, part) == getattr(new, part) for part in ("stream", "channels", "rate", "settings"))

    def _make(self, info: StreamInfo, settings: Settings, calibration: Calibration | None) -> Monitor:
        return Monitor(
            info.channels,
            info.rate,
            settings=settings,
            calibration=calibration,
            stream=self.name,
            start=info.start or datetime.now(UTC),
            live=True,
        )

    async def feed(self, item: Chunk | Gap) -> list[Event]:
        if not (monitor := self.monitor) or not self.selection:
            raise InputError("the source gave samples before a StreamInfo; its adapter must describe the stream first")
        events = []
        if isinstance(item, Chunk):
            events = self._before_chunk(monitor, item)
            item = Chunk(self.selection.derive(np.asarray(item.samples, float)[:, self.selection.columns]))
        else:
            self._absence.gap(item.missing / monitor.rate)
            if self._clock:
                self._clock.gap(item.missing / monitor.rate)
        if _is_quick(monitor, item):
            found = monitor.feed(item)
        else:
            self._lent = monitor.status()
            found = await asyncio.get_running_loop().run_in_executor(_SLOW_WORK, monitor.feed, item)
            self._lent = None
        if isinstance(item, Gap) and item.reason == OTHER_DEVICE:
            return found + self._learn_anew(monitor, "the signal is from another amplifier on the same topic")
        away = max((event.get("away", 0.0) for event in found if event.type == "alarm_end"), default=0.0)
        return events + found + self._after_absence(monitor, away)

    async def finish(self) -> list[Event]:
        return await on_thread(self.monitor.finish) if self.monitor else []

    def _before_chunk(self, monitor: Monitor, chunk: Chunk) -> list[Event]:
        arrived, seconds = chunk.arrived or time.monotonic(), len(chunk.samples) / monitor.rate
        if self._clock and (began := self._clock.chunk(seconds, arrived)):
            monitor.set_clock(began)
        events = self._after_absence(monitor, self._absence.before(arrived, seconds))
        following = None if chunk.first_sample is None else chunk.first_sample + len(chunk.samples)
        self._mark.place, self._mark.expires = (chunk.run, following, time.time()), True
        return events

    def _after_absence(self, monitor: Monitor, seconds: float) -> list[Event]:
        if seconds < min(self._longest_absence, _NOTABLE_SECONDS):
            return []
        reason = f"the signal was away for {in_words(seconds)}"
        if seconds >= self._longest_absence and self._mark.expires:
            return self._learn_anew(monitor, reason)
        return [_kept(monitor, reason)] if monitor.calibration else []

    def _learn_anew(self, monitor: Monitor, reason: str) -> list[Event]:
        """A calibration that the user gave stays, as it would at a fresh start."""
        if self._given and self._given == _digest(monitor.calibration):
            return [*monitor.end_alarms(reason), _kept(monitor, reason)]
        return monitor.new_patient(reason)


def _kept(monitor: Monitor, reason: str) -> Event:
    message = f"{reason}; the baseline is kept, so say if this is a new patient"
    return monitor.event("status", message, state="kept")


def _digest(calibration: Calibration | None) -> str | None:
    """Of the numbers that it learnt. Its text would differ in a release that has another setting or field."""
    if calibration is None:
        return None
    thresholds = [fitted.thresholds for _, fitted in sorted(calibration.detectors.items())]
    return hashlib.sha256(np.concatenate([calibration.usual_step, *thresholds]).astype("<f8").tobytes()).hexdigest()


def _is_quick(monitor: Monitor, item: Chunk | Gap) -> bool:
    """Whether the item is small, and does not complete a baseline."""
    seconds = len(item.samples) / monitor.rate if isinstance(item, Chunk) else MAX_BRIDGE_SECONDS
    if seconds * monitor.rate * len(monitor.channels) > _QUICK_VALUES:
        return False
    left = monitor.baseline_left
    return left is None or left > seconds + 1e-6
