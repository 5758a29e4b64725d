"""A bed's monitor through its life: made for a stream, checkpointed, restored, and replaced when the stream changes."""

import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from ..channels import ChannelOptions, Selection, select_channels
from ..errors import InputError
from ..events import Event
from ..monitoring import checkpoint
from ..monitoring.calibration import Calibration
from ..monitoring.monitor import Monitor
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo
from .sequence import Sequencer


@dataclass
class Session:
    name: str
    settings: Settings
    channels: ChannelOptions
    calibration: Calibration | None
    monitor: Monitor | None = None
    selection: Selection | None = None
    #: The run, the next sample and the Unix time after the last chunk that the monitor took.
    _place: tuple[str | None, int | None, float | None] = field(default=(None, None, None), init=False)

    def restore(self, data: bytes) -> Sequencer:
        try:
            state = checkpoint.unpack(data)
            run, expected, last_seen = state["place"]
            saved = state["monitor"].tobytes()
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the checkpoint is damaged ({error})") from None
        self.monitor, self._place = Monitor.restore(saved, live=True), (run, expected, last_seen)
        return Sequencer(*self._place)

    def checkpoint(self) -> bytes | None:
        if not (monitor := self.monitor):
            return None
        return checkpoint.pack({"monitor": np.frombuffer(monitor.checkpoint(), np.uint8), "place": self._place})

    def begin(self, info: StreamInfo) -> list[Event]:
        """Keep the monitor if it still suits, or else its calibration if that does."""
        self.selection, old = select_channels(info, self.channels), self.monitor
        new = self._make(self.selection.info, self.settings, self.calibration)
        if old is None:
            self.monitor = new
            return []
        given = self.calibration is None or (old.calibration and old.calibration.text == self.calibration.text)
        if given and all(
            getattr(old, part) == getattr(new, part) for part in ("stream", "channels", "rate", "settings")
        ):
            return []
        message = "the settings changed; the calibration still holds"
        if self.calibration is None:
            try:
                new = self._make(self.selection.info, new.settings, old.calibration)
                message = (
                    message if old.calibration else "the stream or the settings changed; the baseline starts again"
                )
            except InputError as error:
                message = f"{str(error).rpartition('; ')[0]}; taking a new baseline"
        self.monitor = new
        return [*old.finish(wait=False), new.event("status", message, state="changed")]

    def _make(self, info: StreamInfo, settings: Settings, calibration: Calibration | None) -> Monitor:
        start = info.start or datetime.now(UTC)
        return Monitor(
            info.channels,
            info.rate,
            settings=settings,
            calibration=calibration,
            stream=self.name,
            start=start,
            live=True,
        )

    def feed(self, item: Chunk | Gap) -> list[Event]:
        if not self.monitor or not self.selection:
            raise InputError("the source gave samples before a StreamInfo; its adapter must describe the stream first")
        if isinstance(item, Gap):
            return self.monitor.gap(item.missing, item.reason)
        self._place = (
            item.run,
            None if item.first_sample is None else item.first_sample + len(item.samples),
            time.time(),
        )
        return self.monitor.push(self.selection.derive(np.asarray(item.samples, float)[:, self.selection.columns]))

    def is_quick(self, item: Chunk | Gap) -> bool:
        """Whether feeding it takes about a millisecond: it is small, and does not complete a baseline."""
        if not self.monitor:
            return True
        seconds = len(item.samples) / self.monitor.rate if isinstance(item, Chunk) else 0.25
        left = self.monitor.baseline_left
        return seconds * self.monitor.rate * len(self.monitor.channels) <= 50_000 and (
            left is None or left > seconds + 1e-6
        )
