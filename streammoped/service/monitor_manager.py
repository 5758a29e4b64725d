"""A bed's monitor through its life: made for a stream, checkpointed, restored, and replaced when the stream changes."""

import asyncio
import hashlib
import logging
import time
import zlib
from concurrent.futures import Future
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any

import numpy as np

from ..eeg.channels import ChannelOptions, ChannelSelection, select_channels
from ..eeg.evidence.model import load_model
from ..errors import InputError, printable
from ..events import Event
from ..monitor import Monitor, apply_increment, increment_of, phase_of, warm_up
from ..monitoring import checkpoint
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.dropouts import MAX_BRIDGE_SECONDS
from ..monitoring.status import Status
from ..settings import Settings
from ..states import BedState
from ..stream import Chunk, Gap, StreamInfo
from ..threads import ThreadPerCall, on_thread
from .absence import AbsenceTimer, in_words
from .reception.clocks import WallClock
from .reception.scheduler import FairScheduler
from .reception.sequence import OTHER_DEVICE, STOPPED, Sequencer
from .store import INCREMENT_FILE, CheckpointData

#: A chunk of up to this many values takes a few milliseconds.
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


class MonitorManager:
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
        self.selection: ChannelSelection | None = None
        self._absence = AbsenceTimer()
        self._clock: WallClock | None = None
        #: While another thread has the monitor: its status from just before.
        self._lent: Status | None = None
        #: The last whole checkpoint's monitor, calibration and checksum.
        self._saved: tuple[Monitor, Calibration | None, int] | None = None
        #: Whether it was restored with empty windows, and no gap has said so yet.
        self._interrupted = False

    def sequencer(self) -> Sequencer:
        """One that goes on from the checkpoint, if there was one."""
        return Sequencer(*self._mark.place, self._mark.habits)

    def status(self) -> Status | None:
        return self._lent or (self.monitor.status() if self.monitor else None)

    @property
    def state(self) -> BedState:
        if self._lent:
            return BedState(self._lent.state)
        return phase_of(self.monitor) if self.monitor else BedState.WAITING

    def warm_up(self) -> asyncio.Future[None]:
        return asyncio.wrap_future(_warming(self._settings.with_preset().detectors))

    def restore(self, saved: CheckpointData) -> list[str]:
        """Returns what was found damaged and done without."""
        whole = saved.whole or b""
        try:
            news = checkpoint.unpack_increment(saved.brief) if saved.brief is not None else {}
            self._restore(whole, news if news.get("of") == zlib.crc32(whole) else {})
        except ValueError as error:
            self._restore(whole, {})
            return [
                f"{INCREMENT_FILE} is damaged ({str(error).partition('; ')[0]}); going on from the checkpoint before it"
            ]
        return []

    def _restore(self, data: bytes, news: dict[str, Any]) -> None:
        try:
            state = checkpoint.unpack(data)
            saved = apply_increment(state["monitor"].tobytes(), news["monitor"]) if news else state["monitor"].tobytes()
            state |= news
            run, expected, last_seen = state["place"]
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error})") from None
        monitor = Monitor.restore(saved, live=True, model=self._settings.model or "")
        stored = {name: state[name] for name in asdict(self._mark) if name in state}
        self._mark = replace(_Bookmark(**stored), place=(run, expected, last_seen))
        self._absence = AbsenceTimer(last_seen)
        self.monitor, self._interrupted = monitor, bool(news and news["monitor"]["interrupted"])

    def save(self, sequencer: Sequencer, *, whole: bool) -> CheckpointData:
        """A brief, unless the monitor or its calibration is another than in the last whole checkpoint."""
        monitor = self.monitor
        assert monitor
        self._mark.habits = sequencer.habits
        if not whole and self._saved and self._saved[:2] == (monitor, monitor.calibration):
            return CheckpointData(brief=increment_of(monitor, {"of": self._saved[2], **vars(self._mark)}))
        data = checkpoint.pack({"monitor": np.frombuffer(monitor.checkpoint(), np.uint8), **vars(self._mark)})
        self._saved = (monitor, monitor.calibration, zlib.crc32(data))
        return CheckpointData(whole=data)

    def forget_checkpoint(self) -> None:
        self._saved = None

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
        old = self.monitor
        self.monitor, events = self._suitable(self.selection.info)
        self._interrupted &= self.monitor is old
        self._mark.began_with, self._mark.device = self._given, device or self._mark.device
        if swapped:
            events += self._learn_anew(self.monitor, f"the signal is from another amplifier ({info.device})")
        return self.monitor, events

    def _select(self, info: StreamInfo) -> ChannelSelection:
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
        events = self._tell_of_interruption(monitor, item) if self._interrupted else []
        if isinstance(item, Chunk):
            events += self._before_chunk(monitor, item)
            item = Chunk(self.selection.derive(self.selection.pick(np.asarray(item.samples, float))))
        else:
            self._absence.gap(item.missing / monitor.rate)
            if self._clock:
                self._clock.gap(item.missing / monitor.rate)
        if (calibrates := _calibrates(monitor, item)) or _is_large(monitor, item):
            self._lent, work = monitor.status(), partial(monitor.feed, item)
            found = await (FairScheduler.of_this_loop().calibrate(work) if calibrates else on_thread(work))
            self._lent = None
        else:
            found = monitor.feed(item)
        if isinstance(item, Gap) and item.reason == OTHER_DEVICE:
            return events + found + self._learn_anew(monitor, "the signal is from another amplifier on the same topic")
        if not found:
            return events
        away = max((event.get("away", 0.0) for event in found if event.type == "alarm_end"), default=0.0)
        return events + found + self._after_absence(monitor, away)

    async def finish(self) -> list[Event]:
        return await on_thread(self.monitor.finish) if self.monitor else []

    def _tell_of_interruption(self, monitor: Monitor, item: Chunk | Gap) -> list[Event]:
        """As a rule the stream's own gap comes first, and does that."""
        self._interrupted = False
        is_told = isinstance(item, Gap) and not 0 < item.missing < MAX_BRIDGE_SECONDS * monitor.rate
        return [] if is_told else monitor.gap(0, STOPPED)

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


@cache
def _warming(detectors: tuple[str, ...]) -> Future[None]:
    """Once for all beds."""
    return ThreadPerCall().submit(warm_up, detectors)


def _is_large(monitor: Monitor, item: Chunk | Gap) -> bool:
    return _seconds(monitor, item) * monitor.rate * len(monitor.channels) > _QUICK_VALUES


def _calibrates(monitor: Monitor, item: Chunk | Gap) -> bool:
    return (left := monitor.baseline_left) is not None and left <= _seconds(monitor, item) + 1e-6


def _seconds(monitor: Monitor, item: Chunk | Gap) -> float:
    """That the monitor may take of it."""
    return len(item.samples) / monitor.rate if isinstance(item, Chunk) else MAX_BRIDGE_SECONDS
