"""Cutting a monitor's frames into epochs. The result does not depend on how they are batched."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..._arrays import Floats
from ...monitoring.intake.frames import Frames
from ...monitoring.status import Trace
from ...monitoring.timing import Grid
from .meter import LEAST_RATE_HZ, Meter, Prepared

EPOCH_SECONDS = 10.0
_MAX_WAITING = 8640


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


class Trends:
    """A monitor feeds it. Up to a day of epochs wait for ``take``."""

    def __init__(self, channels: tuple[str, ...], grid: Grid, is_eeg: bool, scales: Floats | None) -> None:
        self.channels = channels
        #: Whether the values are in microvolts, and not in the input's own unit.
        self.microvolts = scales is not None
        self._meter = Meter(channels, grid, scales) if is_eeg and grid.rate >= LEAST_RATE_HZ else None
        self._epochs: deque[Epoch] = deque(maxlen=_MAX_WAITING)
        self._failure: Exception | None = None
        #: The epoch that is being filled, its samples with their quality, and its statistics by name.
        self._number = -1
        self._parts: list[Prepared] = []
        self._ratios: dict[str, list[Floats]] = {}

    @property
    def is_eeg(self) -> bool:
        return self._meter is not None

    def take(self) -> list[Epoch]:
        """Those that were completed since the last call. It raises any fault that the monitor was spared."""
        if self._failure:
            raise self._failure
        return [self._epochs.popleft() for _ in range(len(self._epochs))]

    def forget(self) -> None:
        """The next samples are another patient's."""
        self._number, self._parts, self._ratios = -1, [], {}
        if self._meter:
            self._meter.forget()

    def observe(self, frames: Frames, trace: Trace) -> None:
        try:
            if not self._failure:
                self._add(frames, trace)
        except Exception as error:
            self._failure = error

    def _add(self, frames: Frames, trace: Trace) -> None:
        """A frame belongs to the epoch that holds its middle."""
        grid, count = frames.grid, len(frames.problems)
        middles = (grid.seconds(frames.start + (frame + 0.5) * grid.frame) for frame in range(count + 1))
        *numbers, following = (int(middle // EPOCH_SECONDS) for middle in middles)
        prepared, first = self._meter.prepare(frames) if self._meter else None, 0
        for number, group in groupby(numbers):
            last = first + len(list(group))
            if number != self._number:
                self._close()
            self._number = number
            if prepared:
                samples, problems, swings = prepared
                self._parts.append((samples[first:last], problems[first:last], swings[first:last]))
            since, until = (grid.seconds(frames.start + frame * grid.frame) for frame in (first, last))
            for name, (times, ratios) in trace.statistics.items():
                if last - first < count:
                    ratios = ratios[((times > since) | (first == 0)) & (times <= until)]
                self._ratios.setdefault("evidence" if name == "evidence" else "statistic", []).append(ratios)
            first = last
        if following != self._number:
            self._close()

    def _close(self) -> None:
        if self._number < 0:
            return
        spectrum, values = None, dict[str, Floats]()
        if self._meter:
            spectrum, values = self._meter.measure(self._number, *map(np.concatenate, zip(*self._parts, strict=True)))
        peaks = (
            np.fmax.reduce(np.concatenate([[np.nan], *self._ratios.get(name, [])]))
            for name in ("evidence", "statistic")
        )
        self._epochs.append(Epoch((self._number + 1) * EPOCH_SECONDS, values, spectrum, *map(float, peaks)))
        self._number, self._parts, self._ratios = -1, [], {}
