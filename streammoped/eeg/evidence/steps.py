"""Resamples the working signal to 64 Hz, and measures it in steps of half a second for the scorer and the rules."""

import math
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ..._buffer import AppendBuffer
from ..._jit import kernel
from ...lanes.memory import load, store
from ...lanes.vector import LANES, multiply_add, splat
from .measures import STEP_MEASURES, Measurer
from .sizes import HOP, RATE, RULE_BANDS, SPAN

#: The corner frequency of the resampling filter, which is a windowed sinc.
_CORNER_HZ = 24.0
#: The filter's half-width, in samples at 64 Hz.
_HALF_WIDTH = 6
#: The number of points in the lookup table of one half of the filter.
_TABLE_POINTS = 6001
_OFFSETS = np.linspace(0, _HALF_WIDTH, _TABLE_POINTS)
_WEIGHTS = np.sinc(2 * _CORNER_HZ / RATE * _OFFSETS) * np.cos(np.pi / 2 * _OFFSETS / _HALF_WIDTH) ** 2


@dataclass(slots=True)
class Steps:
    """The measurements of consecutive steps."""

    #: The position in the working signal at which each step is complete.
    ends: list[int]
    #: The STEP_MEASURES, shaped (steps, channels, measures).
    measures: Floats
    #: The power in each of the RULE_BANDS, shaped (steps, channels, bands).
    powers: Floats


class Resampler:
    """A causal resampler to 64 Hz. It returns each sample as soon as the working signal reaches that sample's time."""

    def __init__(self, channels: int, rate: float) -> None:
        #: Working samples per resampled sample.
        self.ratio = rate / RATE
        #: The last working samples, which the filter still needs.
        self.memory = np.zeros((int((2 * _HALF_WIDTH + 1) * self.ratio) + 2, channels))

    def count(self, position: int) -> int:
        """Return the number of resampled samples up to a position of the working signal."""
        return int(position / self.ratio + 1e-6)

    def advance(self, samples: Floats, start: int, out: Floats | None = None) -> Floats:
        """Resample the working ``samples`` that begin at position ``start``. Both are shaped (samples, channels)."""
        first = self.count(start)
        if out is None:
            out = np.empty((self.count(start + len(samples)) - first, samples.shape[1]))
        _resample(self.memory, np.ascontiguousarray(samples), start, self.ratio, first, _WEIGHTS, out)
        return out


class Stepper:
    """Measures the working signal at every step. The first step comes once a whole SPAN of samples has arrived."""

    def __init__(self, channels: int, rate: float) -> None:
        self._resampler = Resampler(channels, rate)
        #: The resampled signal. It starts as a span of zeros, so that a checkpoint's array always has one shape.
        self._signal = AppendBuffer(SPAN, (channels,))
        self._signal.replace(np.zeros((SPAN, channels)))
        #: How much of the first span has arrived. It is an array, so that a checkpoint can be restored into it.
        self._filled = np.zeros(1, np.int64)
        self._measurer = Measurer(channels)
        self._no_steps = Steps(
            [], np.empty((0, channels, len(STEP_MEASURES))), np.empty((0, channels, len(RULE_BANDS)))
        )
        #: The last results of ``advance`` and of ``restart``, for a ``SharedStepper`` to read.
        self.last_steps = self._no_steps
        self.unmeasured_seconds = 0.0

    def restart(self) -> float:
        """Forget the signal, as after a gap. Return its length in seconds if it was too short for a step, or else 0."""
        self.unmeasured_seconds = int(self._filled[0]) % SPAN / RATE
        self._measurer.steps = 0
        for array in self.memory().values():
            array[:] = 0
        return self.unmeasured_seconds

    def advance(self, samples: Floats, start: int) -> Steps:
        """Add the working ``samples`` that begin at position ``start``, and return the steps that they complete."""
        resampler, end = self._resampler, start + len(samples)
        first, last = resampler.count(start), resampler.count(end)
        resampler.advance(samples, start, self._signal.extend(last - first))
        if lacking := SPAN - self._filled.item():
            self._filled[0] += min(lacking, last - first)

        # A step ends at every multiple of HOP resampled samples, once the first span is full.
        earliest = first + max(1, lacking)
        self.last_steps = self._no_steps
        if counts := range(-(-earliest // HOP) * HOP, last + 1, HOP):
            ends = [math.ceil((count - 1e-6) * resampler.ratio) for count in counts]
            ends[-1] = min(ends[-1], end)
            ends[0] = max(ends[0], start + 1)
            signal = self._signal.rows
            first_span_end = len(signal) - (last - counts[0])
            measures, powers = self._measurer.measure(signal, first_span_end - SPAN, len(counts))
            self.last_steps = Steps(ends, measures, powers)
        return self.last_steps

    def memory(self) -> dict[str, Floats | Ints]:
        """Return the arrays that hold the state, by their keys in a checkpoint. Restoring writes into them."""
        return {"working": self._resampler.memory, "tail": self._signal.tail().T, "filled": self._filled}


@dataclass(frozen=True)
class SharedStepper:
    """A substitute for a ``Stepper`` that reuses the results of ``source``, so the same signal is measured only once.

    Each call must come just after the same call to ``source``.
    """

    source: Stepper

    def restart(self) -> float:
        return self.source.unmeasured_seconds

    def advance(self, samples: Floats, start: int) -> Steps:
        return self.source.last_steps

    def memory(self) -> dict[str, Floats | Ints]:
        return {}


@kernel()
def _resample(memory: Floats, new: Floats, start: int, ratio: float, first: int, table: Floats, out: Floats) -> None:
    # Each output sample is a windowed-sinc mean centred _HALF_WIDTH samples before its own time, so it needs no
    # future input. `first` is the index of out[0] in the resampled signal.
    working, origin = np.concatenate((memory, new)), start - len(memory)
    weights, total, alignment = np.empty(len(memory)), 0.0, (0.0, 0)
    for row in range(len(out)):
        centre = (first + row + 1 - _HALF_WIDTH) * ratio - 1
        since, until = int(np.ceil(centre - _HALF_WIDTH * ratio)), int(np.floor(centre + _HALF_WIDTH * ratio)) + 1
        if (centre - since, until - since) != alignment:  # At many rates the weights never change.
            total, alignment = 0.0, (centre - since, until - since)
            for tap in range(until - since):
                point = round(abs(since + tap - centre) / ratio / _HALF_WIDTH * (_TABLE_POINTS - 1))
                weights[tap] = table[min(point, _TABLE_POINTS - 1)]
                total += weights[tap]
        for channel in range(0, out.shape[1], LANES):
            value = splat(0.0)
            for tap in range(until - since):
                value = multiply_add(load(working, since + tap - origin, channel), weights[tap], value)
            store(out, row, channel, value / total)
    for row in range(len(memory)):
        for channel in range(0, out.shape[1], LANES):
            store(memory, row, channel, load(working, len(new) + row, channel))
