"""Cutting a monitor's frames into epochs. The result does not depend on how they are batched."""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ...monitoring.intake.frames import Frames
from ...monitoring.timing import FrameGrid
from ...monitoring.tracking.runner import DetectorOutput
from .meter import LEAST_RATE_HZ, EpochMeter, Prepared

EPOCH_SECONDS = 10.0
_MAX_WAITING = 8640
_UNKNOWN = np.array([np.nan])
#: Frames are filtered when they hold so many values, since many at once cost little more than one.
_BATCH_VALUES = 1 << 14


@dataclass(frozen=True)
class Epoch:
    """The 10 s that end at ``time``. What is not known, as for a bad channel, is NaN."""

    time: float
    #: Each measure, with a value for each channel. Empty unless the stream is EEG.
    values: Mapping[str, Floats]
    #: Each channel's power density from 1 to 30 Hz, in steps of 0.5 Hz.
    spectrum: Floats | None
    #: The peak of the alarm's evidence, and of any detector's statistic over its threshold.
    evidence: float
    statistic: float


class TrendTracker:
    """A monitor feeds it. Up to a day of epochs wait for ``take``."""

    def __init__(self, channels: tuple[str, ...], grid: FrameGrid, is_eeg: bool, scales: Floats | None) -> None:
        self.channels = channels
        #: Whether the values are in microvolts, and not in the input's own unit.
        self.microvolts = scales is not None
        self._meter = EpochMeter(channels, grid, scales) if is_eeg and grid.rate >= LEAST_RATE_HZ else None
        self._epochs: deque[Epoch] = deque(maxlen=_MAX_WAITING)
        self._failure: Exception | None = None
        #: The number, the parts and the ratios of an epoch that is complete and not measured yet.
        self._complete: tuple[int, list[Prepared], tuple[list[Floats], ...]] | None = None
        #: The epoch that is being filled. On this grid its frames have come up to ``_next``, and end at ``_end``.
        self._number = -1
        self._grid: FrameGrid | None = None
        self._next = self._end = 0
        #: Its samples with their quality: those that are prepared, and those from position ``_since`` on.
        self._parts: list[Prepared] = []
        self._raw: list[tuple[Floats, Ints, Floats]] = []
        self._since = 0
        #: Its ratios: of the evidence, and of the detectors.
        self._ratios: tuple[list[Floats], list[Floats]] = ([], [])

    @property
    def is_eeg(self) -> bool:
        return self._meter is not None

    @property
    def unmeasured(self) -> float:
        """The time of the last epoch, if most of its cost is still to come in ``take``; or else minus infinity."""
        return (self._complete[0] + 1) * EPOCH_SECONDS if self._complete else -np.inf

    def take(self) -> list[Epoch]:
        """Those that were completed since the last call. It raises any fault that the monitor was spared."""
        self._measure_safely()
        if self._failure:
            raise self._failure
        return [self._epochs.popleft() for _ in range(len(self._epochs))] if self._epochs else []

    def forget(self) -> None:
        """The next samples are another patient's."""
        self._measure_safely()
        self._clear()
        if self._meter:
            self._meter.forget()

    def observe(self, frames: Frames, advances: Mapping[str, DetectorOutput]) -> None:
        try:
            if not self._failure:
                self._add(frames, advances)
        except Exception as error:
            self._failure = error

    def _add(self, frames: Frames, advances: Mapping[str, DetectorOutput]) -> None:
        grid, start = frames.grid, frames.start
        while start < frames.end:
            if grid is not self._grid or start != self._next:
                self._begin(grid, start)
            self._next = end = min(frames.end, self._end)
            self._keep(frames, advances, start, end)
            if end == self._end:
                self._close()
            elif (end - self._since) * grid.decimation * len(self.channels) >= _BATCH_VALUES:
                self._prepare()
            start = end

    def _begin(self, grid: FrameGrid, start: int) -> None:
        """The frames from ``start`` on begin an epoch, or come after a gap."""
        self._prepare()
        if (number := _number(grid, start)) != self._number:
            self._close()
        self._number, self._grid, self._since = number, grid, start
        left = (number + 1) * EPOCH_SECONDS - grid.seconds(start)
        self._end = start + max(1, int(left / grid.frame_seconds) - 1) * grid.frame
        while _number(grid, self._end) == number:
            self._end += grid.frame

    def _keep(self, frames: Frames, advances: Mapping[str, DetectorOutput], start: int, end: int) -> None:
        raw, is_whole = (frames.mended, frames.problems, frames.steps), end - start == frames.end - frames.start
        if not is_whole:
            grid, first, last = frames.grid, start - frames.start, end - frames.start
            rows = slice(first // grid.frame, last // grid.frame)
            raw = (frames.mended[first * grid.decimation : last * grid.decimation], raw[1][rows], raw[2][rows])
        self._raw.append(raw)
        for name, advance in advances.items():
            if advance.ends:
                ratios = advance.ratios
                if not is_whole:
                    ratios = ratios[bisect_right(advance.ends, start) : bisect_right(advance.ends, end)]
                self._ratios[name != "evidence"].append(ratios)

    def _prepare(self) -> None:
        if self._meter and self._raw:
            self._parts.append(self._meter.prepare(*_joined(self._raw), follows_on=self._since > 0))
        self._raw, self._since = [], self._next

    def _close(self) -> None:
        if self._number < 0:
            return
        self._prepare()
        self._measure_safely()
        self._complete = (self._number, self._parts, self._ratios)
        self._clear()

    def _measure_safely(self) -> None:
        if not self._complete:
            return
        (number, parts, all_ratios), self._complete = self._complete, None
        try:
            spectrum, values = self._meter.measure(number, *_joined(parts)) if self._meter else (None, {})
            peaks = (float(np.fmax.reduce(np.concatenate([_UNKNOWN, *ratios]))) for ratios in all_ratios)
            self._epochs.append(Epoch((number + 1) * EPOCH_SECONDS, values, spectrum, *peaks))
        except Exception as error:
            self._failure = self._failure or error

    def _clear(self) -> None:
        self._number, self._grid = -1, None
        self._parts, self._raw, self._ratios = [], [], ([], [])


def _number(grid: FrameGrid, position: int) -> int:
    """The frame that starts here belongs to the epoch that holds its middle."""
    return int(grid.seconds(position + 0.5 * grid.frame) // EPOCH_SECONDS)


def _joined(parts: list[tuple[Floats, Ints, Floats]]) -> tuple[Floats, Ints, Floats]:
    if len(parts) == 1:
        return parts[0]
    samples, problems, sizes = map(np.concatenate, zip(*parts, strict=True))
    return samples, problems, sizes
