"""The signal as the evidence sees it: at 64 Hz whatever the stream's rate, and in steps of half a second."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._buffer import AppendBuffer
from ..._jit import kernel
from ...lanes.memory import load, store
from ...lanes.vector import LANES, multiply_add, splat
from .measures import STEP_MEASURES, Measurer
from .sizes import BANDS, HOP, RATE, SPAN

#: The resampling filter: its corner, how many samples it reaches to each side, and the points of its table.
_CORNER_HZ, _REACH, _POINTS = 24.0, 6, 6001
_OFFSETS = np.linspace(0, _REACH, _POINTS)
_WEIGHTS = np.sinc(2 * _CORNER_HZ / RATE * _OFFSETS) * np.cos(np.pi / 2 * _OFFSETS / _REACH) ** 2


@dataclass(slots=True)
class Steps:
    #: The position in the working signal at which each step is complete.
    ends: list[int]
    #: For each step and channel: the MEASURES, and the power in each of the rules' BANDS.
    measures: Floats
    powers: Floats


class Resampler:
    """Gives each sample at 64 Hz as soon as the working signal reaches its time."""

    def __init__(self, channels: int, rate: float) -> None:
        self.ratio = rate / RATE
        self.memory = np.zeros((int((2 * _REACH + 1) * self.ratio) + 2, channels))

    def count(self, position: int) -> int:
        """How many samples there are at a position of the working signal."""
        return int(position / self.ratio + 1e-6)

    def advance(self, samples: Floats, start: int, out: Floats | None = None) -> Floats:
        """From the working samples from position ``start`` on. Shaped (samples, channels)."""
        first = self.count(start)
        if out is None:
            out = np.empty((self.count(start + len(samples)) - first, samples.shape[1]))
        _resample(self.memory, np.ascontiguousarray(samples), start, self.ratio, first, _WEIGHTS, out)
        return out


class Stepper:
    """Cuts the working signal into steps. The first comes when it has taken a whole span."""

    def __init__(self, channels: int, rate: float) -> None:
        self._resampler = Resampler(channels, rate)
        #: The resampled signal. It starts as a span of zeros, so that a checkpoint's array always has one shape.
        self._signal = AppendBuffer(SPAN, (channels,))
        self._signal.replace(np.zeros((SPAN, channels)))
        self._filled = np.zeros(1, np.int64)
        self._measurer = Measurer(channels)
        self._none = Steps([], np.empty((0, channels, len(STEP_MEASURES))), np.empty((0, channels, len(BANDS))))
        #: What ``advance`` and ``restart`` last gave.
        self.steps, self.unused = self._none, 0.0

    def restart(self) -> float:
        """Returns the seconds that it had taken, if they were less than a span."""
        self.unused, self._measurer.steps = int(self._filled[0]) % SPAN / RATE, 0
        for array in self.memory().values():
            array[:] = 0
        return self.unused

    def advance(self, samples: Floats, start: int) -> Steps:
        """Take the working samples from position ``start`` on."""
        resampler, end = self._resampler, start + len(samples)
        first, last = resampler.count(start), resampler.count(end)
        resampler.advance(samples, start, self._signal.extend(last - first))
        if lacking := SPAN - self._filled.item():
            self._filled[0] += min(lacking, last - first)

        earliest = first + max(1, lacking)
        self.steps = self._none
        if counts := range(-(-earliest // HOP) * HOP, last + 1, HOP):
            ends = [math.ceil((count - 1e-6) * resampler.ratio) for count in counts]
            ends[-1] = min(ends[-1], end)
            ends[0] = max(ends[0], start + 1)
            signal = self._signal.rows
            first_span_end = len(signal) - (last - counts[0])
            self.steps = Steps(ends, *self._measurer.measure(signal, first_span_end - SPAN, len(counts)))
        return self.steps

    def memory(self) -> dict[str, Floats | Ints]:
        return {"working": self._resampler.memory, "tail": self._signal.tail().T, "filled": self._filled}


@dataclass(frozen=True)
class Echo:
    """Stands in for a stepper, with what ``first`` has just made of the same samples."""

    first: Stepper

    def restart(self) -> float:
        return self.first.unused

    def advance(self, samples: Floats, start: int) -> Steps:
        return self.first.steps

    def memory(self) -> dict[str, Floats | Ints]:
        return {}


@kernel()
def _resample(memory: Floats, new: Floats, start: int, ratio: float, first: int, table: Floats, out: Floats) -> None:
    # Sample j is a windowed-sinc mean around the moment _REACH samples before its own, so it needs no future.
    working, origin = np.concatenate((memory, new)), start - len(memory)
    weights, total, placing = np.empty(len(memory)), 0.0, (0.0, 0)
    for row in range(len(out)):
        centre = (first + row + 1 - _REACH) * ratio - 1
        since, until = int(np.ceil(centre - _REACH * ratio)), int(np.floor(centre + _REACH * ratio)) + 1
        if (centre - since, until - since) != placing:  # At many rates the weights never change.
            total, placing = 0.0, (centre - since, until - since)
            for tap in range(until - since):
                point = round(abs(since + tap - centre) / ratio / _REACH * (_POINTS - 1))
                weights[tap] = table[min(point, _POINTS - 1)]
                total += weights[tap]
        for channel in range(0, out.shape[1], LANES):
            value = splat(0.0)
            for tap in range(until - since):
                value = multiply_add(load(working, since + tap - origin, channel), weights[tap], value)
            store(out, row, channel, value / total)
    for row in range(len(memory)):
        for channel in range(0, out.shape[1], LANES):
            store(memory, row, channel, load(working, len(new) + row, channel))
