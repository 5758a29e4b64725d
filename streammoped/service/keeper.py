"""A bed's monitor through its life: made for a stream, checkpointed, restored, and replaced when the stream changes."""

import asyncio
import hashlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np

from ..eeg.channels import ChannelOptions, Selection, select_channels
from ..eeg.evidence.model import load_model
from ..errors import InputError, printable
from ..events import Event
from ..monitor import MAX_BRIDGE_SECONDS, Monitor, warm_up
from ..monitoring import checkpoint
from ..monitoring.calibration.record import Calibration
from ..monitoring.status import Status
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo
from .reception.sequence import Sequencer
from .store import CHECKPOINT, Store

#: Calibrations of all beds take turns here, which leaves the event loop its core.
_SLOW_WORK = ThreadPoolExecutor(1, "streammoped-calibration")
#: A chunk of up to this many values takes about a millisecond.
_QUICK_VALUES = 50_000

log = logging.getLogger(__name__)


class MonitorKeeper:
    def __init__(
        self, name: str, settings: Settings, channels: ChannelOptions, calibration: Calibration | None
    ) -> None:
        load_model(settings.model)  # A bad one is refused now, and not when the stream comes.
        self.name = name
        self.monitor: Monitor | None = None
        self._settings = settings
        self._channels = channels
        self._calibration = calibration
        #: Digests of the calibration that was given now, and of the one that the monitor began with.
        self._given = _digest(calibration)
        self._began_with: str | None = None
        self._selection: Selection | None = None
        #: The run, the next sample and the Unix time after the last chunk that the monitor took.
        self._place: tuple[str | None, int | None, float | None] = (None, None, None)
        #: While another thread has the monitor: its status from just before.
        self._lent: Status | None = None

    def status(self) -> Status | None:
        return self._lent or (self.monitor.status() if self.monitor else None)

    async def warm_up(self) -> None:
        await asyncio.get_running_loop().run_in_executor(_SLOW_WORK, warm_up, self._settings.with_preset().detectors)

    def restore(self, store: Store) -> Sequencer:
        """Take over the stored monitor, if there is one and it opens. Returns the sequencer to go on with."""
        try:
            if (data := store.read_checkpoint()) is not None:
                self._open(data)
        except InputError as error:
            cause = str(error).partition("; ")[0]
            store.troubles.append(f"{cause}; {store.set_aside(CHECKPOINT)}, and a new baseline is taken")
        return Sequencer(*self._place)

    def _open(self, data: bytes) -> None:
        try:
            state = checkpoint.unpack(data)
            run, expected, last_seen = state["place"]
            saved = state["monitor"].tobytes()
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error})") from None
        self.monitor = Monitor.restore(saved, live=True, model=self._settings.model or "")
        self._place = (run, expected, last_seen)
        self._began_with = state.get("began_with")

    def checkpoint(self) -> bytes | None:
        if not (monitor := self.monitor):
            return None
        saved = np.frombuffer(monitor.checkpoint(), np.uint8)
        return checkpoint.pack({"monitor": saved, "place": self._place, "began_with": self._began_with})

    def begin(self, info: StreamInfo) -> tuple[Monitor, list[Event]]:
        """Keep the monitor if it still suits the stream, or else its calibration if that does."""
        self._selection = selection = select_channels(info, self._channels)
        old, new = self.monitor, self._make(selection.info, self._settings, self._calibration)
        left_out = selection.describe_left_out() or "none"
        log.info(printable(f"{self.name}: {info.rate:g} Hz; channels left out: {left_out}"))
        suits = old is not None and self._suits(old, new)
        self._began_with = self._given
        if old is None:
            self.monitor = new
            return new, []
        if suits:
            return old, []
        message = "the settings changed; the calibration still holds"
        if self._calibration is None and old.calibration is None:
            message = "the stream or the settings changed; the baseline starts again"
        elif self._calibration is None:
            try:
                new = self._make(selection.info, new.settings, old.calibration)
            except InputError as error:
                message = f"{str(error).rpartition('; ')[0]}; taking a new baseline"
        self.monitor = new
        return new, [*old.finish(wait=False), new.event("status", message, state="changed")]

    def _suits(self, old: Monitor, new: Monitor) -> bool:
        if self._given and self._given not in (self._began_with, _digest(old.calibration)):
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
        if not self.monitor or not self._selection:
            raise InputError("the source gave samples before a StreamInfo; its adapter must describe the stream first")
        monitor = self.monitor
        if isinstance(item, Chunk):
            following = None if item.first_sample is None else item.first_sample + len(item.samples)
            self._place = (item.run, following, time.time())
            item = Chunk(self._selection.derive(np.asarray(item.samples, float)[:, self._selection.columns]))
        if _is_quick(monitor, item):
            return monitor.feed(item)
        self._lent = monitor.status()
        events = await asyncio.get_running_loop().run_in_executor(_SLOW_WORK, monitor.feed, item)
        self._lent = None
        return events

    async def finish(self) -> list[Event]:
        return await asyncio.to_thread(self.monitor.finish) if self.monitor else []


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
