"""Grouping a monitor's frames into epochs of 10 s. The result does not depend on how the frames are batched."""

from bisect import bisect_right
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Floats, Ints
from ...monitoring.intake.frames import Frames
from ...monitoring.timing import FrameGrid
from ...monitoring.tracking.runner import DetectorOutput
from .meter import LEAST_RATE_HZ, EpochMeter, FilteredFrames

EPOCH_SECONDS = 10.0
#: This many epochs, which is one day, can wait to be taken.
_MAX_WAITING = 8640
#: Frames are filtered in batches of this many values, since a batch costs little more than one frame.
_BATCH_VALUES = 1 << 14


@dataclass(frozen=True)
class Epoch:
    """The trends of the 10 s that end at ``time``. An unknown value, as for a bad channel, is NaN."""

    time: float
    #: Each trend by its name, with a value for each channel. Empty unless the stream is EEG.
    values: Mapping[str, Floats]
    #: Each channel's power density from 1 to 30 Hz, in steps of 0.5 Hz.
    spectrum: Floats | None
    #: The highest evidence for an alarm, and the highest ratio of any detector's statistic to its threshold.
    evidence: float
    statistic: float


@dataclass
class _EpochParts:
    """What has been collected of an epoch that is not measured yet."""

    number: int
    frames: list[FilteredFrames] = field(default_factory=list)
    evidence: list[Floats] = field(default_factory=list)
    ratios: list[Floats] = field(default_factory=list)


class TrendTracker:
    """Measures the trends of a monitor's signal, and keeps up to a day of epochs until ``take`` is called."""

    def __init__(self, channels: tuple[str, ...], grid: FrameGrid, is_eeg: bool, scales: Floats | None) -> None:
        self.channels = channels
        #: Whether the values are in microvolts, and not in the input's own unit.
        self.microvolts = scales is not None
        self._meter = EpochMeter(channels, grid, scales) if is_eeg and grid.rate >= LEAST_RATE_HZ else None
        self._epochs: deque[Epoch] = deque(maxlen=_MAX_WAITING)
        self._failure: Exception | None = None
        #: The epoch that is being filled, and a complete one whose measurement has been put off.
        self._filling: _EpochParts | None = None
        self._complete: _EpochParts | None = None
        #: On this grid, the frames of the present epoch have arrived up to ``_next``, and will end at ``_end``.
        self._grid: FrameGrid | None = None
        self._next = self._end = 0
        #: The raw samples, problems and steps of the frames that are not filtered yet, from position ``_since`` on.
        self._raw: list[tuple[Floats, Ints, Floats]] = []
        self._since = 0

    @property
    def is_eeg(self) -> bool:
        return self._meter is not None

    @property
    def pending_epoch_end(self) -> float:
        """The end time of a complete epoch that ``take`` has still to measure; minus infinity if there is none."""
        return (self._complete.number + 1) * EPOCH_SECONDS if self._complete else -np.inf

    def take(self) -> list[Epoch]:
        """Return the epochs completed since the last call. An error in measuring is raised here, not in the monitor."""
        self._measure_complete()
        if self._failure:
            raise self._failure
        return [self._epochs.popleft() for _ in range(len(self._epochs))] if self._epochs else []

    def forget(self) -> None:
        """Drop the unfinished epoch and all state, because the next samples are from another patient."""
        self._measure_complete()
        self._filling, self._grid, self._raw = None, None, []
        if self._meter:
            self._meter.forget()

    def observe(self, frames: Frames, outputs: Mapping[str, DetectorOutput]) -> None:
        try:
            if not self._failure:
                self._add(frames, outputs)
        except Exception as error:
            self._failure = error

    def _add(self, frames: Frames, outputs: Mapping[str, DetectorOutput]) -> None:
        grid, start = frames.grid, frames.start
        while start < frames.end:
            parts = self._filling
            if not parts or grid is not self._grid or start != self._next:
                parts = self._begin(grid, start)
            self._next = end = min(frames.end, self._end)
            self._collect(parts, frames, outputs, start, end)
            if end == self._end:
                self._close()
            elif (end - self._since) * grid.decimation * len(self.channels) >= _BATCH_VALUES:
                self._filter_raw()
            start = end

    def _begin(self, grid: FrameGrid, start: int) -> _EpochParts:
        """Prepare for frames from ``start`` on, which begin an epoch or follow a gap. Return their epoch."""
        self._filter_raw()
        number = _epoch_number(grid, start)
        if not self._filling or self._filling.number != number:
            self._close()
            self._filling = _EpochParts(number)
        self._grid, self._since = grid, start
        seconds_left = (number + 1) * EPOCH_SECONDS - grid.seconds(start)
        self._end = start + max(1, int(seconds_left / grid.frame_seconds) - 1) * grid.frame
        while _epoch_number(grid, self._end) == number:
            self._end += grid.frame
        return self._filling

    def _collect(
        self, parts: _EpochParts, frames: Frames, outputs: Mapping[str, DetectorOutput], start: int, end: int
    ) -> None:
        samples, problems, steps = frames.repaired, frames.problems, frames.steps
        if not (is_whole := end - start == frames.end - frames.start):
            grid, first, last = frames.grid, start - frames.start, end - frames.start
            rows = slice(first // grid.frame, last // grid.frame)
            samples = samples[first * grid.decimation : last * grid.decimation]
            problems, steps = problems[rows], steps[rows]
        self._raw.append((samples, problems, steps))
        for name, output in outputs.items():
            if output.ends:
                ratios = output.ratios
                if not is_whole:
                    ratios = ratios[bisect_right(output.ends, start) : bisect_right(output.ends, end)]
                (parts.evidence if name == "evidence" else parts.ratios).append(ratios)

    def _filter_raw(self) -> None:
        if self._meter and self._filling and self._raw:
            self._filling.frames.append(self._meter.filter(*_joined(self._raw), follows_on=self._since > 0))
        self._raw, self._since = [], self._next

    def _close(self) -> None:
        if self._filling:
            self._filter_raw()
            self._measure_complete()
            self._complete, self._filling = self._filling, None

    def _measure_complete(self) -> None:
        if not (parts := self._complete):
            return
        self._complete = None
        try:
            spectrum, values = None, dict[str, Floats]()
            if self._meter:
                spectrum, values = self._meter.measure(parts.number, FilteredFrames(*_joined(parts.frames)))
            time = (parts.number + 1) * EPOCH_SECONDS
            self._epochs.append(Epoch(time, values, spectrum, _peak(parts.evidence), _peak(parts.ratios)))
        except Exception as error:
            self._failure = self._failure or error


def _epoch_number(grid: FrameGrid, position: int) -> int:
    """Return the number of the epoch that holds the middle of the frame at ``position``."""
    return int(grid.seconds(position + 0.5 * grid.frame) // EPOCH_SECONDS)


def _peak(arrays: list[Floats]) -> float:
    """Return the largest value that is not NaN, or NaN if there is none."""
    return float(np.fmax.reduce(np.concatenate([np.array([np.nan]), *arrays])))


def _joined(parts: Sequence[tuple[Floats, Ints, Floats]]) -> tuple[Floats, Ints, Floats]:
    """Concatenate triples of arrays, field by field."""
    if len(parts) == 1:
        return parts[0]
    first, second, third = map(np.concatenate, zip(*parts, strict=True))
    return first, second, third
