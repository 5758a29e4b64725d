"""Mending an electrode's raw samples, and measuring each frame of them."""

import numpy as np

from .._arrays import Floats
from .._jit import helper, kernel
from ..lanes.memory import gather, load, scatter, store
from ..lanes.vector import LANES, anywhere, maximum, minimum, multiply_add, splat, where
from ..monitoring.intake.inspector import BRIDGE, FRAME_MEASURE_COUNT, GLITCHES, INVALID, LARGEST_VALID, STEP

#: No wave of the brain grows this many times steeper than all of the last seconds within one sample.
_JUMP = 5.0
_STEP_MEMORY_SECONDS = 2.0

#: What is measured for each frame and channel, beside what every inspector does. ROUGHNESS is the steps'
#: power over the signal's (2 for white noise). AT_TOP and AT_BOTTOM count repeats of TOP and BOTTOM.
POPS, ROUGHNESS, MAINS, TOP, AT_TOP, BOTTOM, AT_BOTTOM = range(FRAME_MEASURE_COUNT, FRAME_MEASURE_COUNT + 7)
_MEASURES = FRAME_MEASURE_COUNT + 7
# What is remembered for each channel.
_BEFORE, _NOW, _NEXT, _OFFSET, _STEEPEST, _HOLDING = range(6)


class Repair:
    """Holds the last value over invalid samples, and removes glitches and pops' steps.

    Telling a glitch from a pop takes the next two samples, so the output is two samples late.
    It is also shifted by an offset that absorbs steps, and needs a high-pass filter after it.
    """

    def __init__(self, channels: int, rate: float, frame: int, band_top: float) -> None:
        self._frame = frame
        self._decay = float(np.exp(-frame / rate / _STEP_MEMORY_SECONDS))
        self._tones = _mains_tones(rate, frame, band_top)
        self.memory = np.zeros((channels, 6))
        self.restart()

    def restart(self) -> None:
        self.memory[:] = 0.0
        self.memory[:, _HOLDING] = 1.0

    def apply(self, samples: Floats) -> tuple[Floats, Floats]:
        """The mended samples of whole frames, and their measures shaped (frames, channels, measures)."""
        measures = np.zeros((len(samples) // self._frame, samples.shape[1], _MEASURES))
        mended = np.empty(samples.shape)
        _repair(samples, self.memory, self._decay, self._tones, mended, measures)
        return mended, measures


def _mains_tones(rate: float, frame: int, band_top: float) -> Floats:
    """For each step of a frame, the weights that give the two parts of 50 Hz and of 60 Hz, in RMS units."""
    tones = np.zeros((frame, 2, 2))
    for tone, mains in enumerate((50.0, 60.0)):
        seen = abs((mains + rate / 2) % rate - rate / 2)
        if seen > 1.2 * band_top:  # Aliased into the band, it cannot be told from the signal.
            phase = 2 * np.pi * seen / rate * np.arange(frame)
            gain = 2 * np.sin(np.pi * seen / rate) * frame / np.sqrt(2)
            tones[:, tone] = np.column_stack([np.cos(phase), np.sin(phase)]) / gain
    return tones.reshape(frame, 4)


@kernel(_nrt=False)
def _repair(samples: Floats, memory: Floats, decay: float, tones: Floats, mended: Floats, measures: Floats) -> None:
    size = len(tones)
    for frame in range(len(measures)):
        raw, values = samples[frame * size : (frame + 1) * size], mended[frame * size : (frame + 1) * size]
        for channel in range(0, samples.shape[1], LANES):
            _mend(raw, channel, memory, decay, values, measures[frame])
            _measure_steps(values, channel, tones, measures[frame])
            _measure_rails(raw, channel, measures[frame])


@helper
def _mend(samples: Floats, channel: int, memory: Floats, decay: float, out: Floats, measures: Floats) -> None:
    # before, now and after are consecutive mended values; steepest is the largest step of recent frames.
    before, now, after = gather(memory, channel, _BEFORE), gather(memory, channel, _NOW), gather(memory, channel, _NEXT)
    offset, steepest = gather(memory, channel, _OFFSET), gather(memory, channel, _STEEPEST)
    holding, jump = gather(memory, channel, _HOLDING) > 0, where(steepest > 0, _JUMP * steepest, np.inf)
    in_frame = invalid = glitches = pops = splat(0.0)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        valid, newest = abs(raw) < LARGEST_VALID, raw - offset
        if anywhere(holding | ~valid):
            offset = where(valid & holding, raw - after, offset)
            holding, newest = ~valid, where(valid, raw - offset, after)
            invalid += where(valid | (raw == BRIDGE), 0.0, 1.0)
        step = abs(now - before)
        if anywhere(step > jump):
            jumped, shift = (step > jump) & (step >= in_frame), now - before
            glitch = jumped & (abs(after - before) < 0.25 * step) & (abs(newest - after) < 0.25 * step)
            pop = jumped & ~glitch & (maximum(abs(after - now), abs(newest - now)) < 0.3 * step)
            glitches, pops = glitches + where(glitch, 1.0, 0.0), pops + where(pop, 1.0, 0.0)
            now, step = where(glitch, (before + after) / 2, where(pop, before, now)), where(glitch, 0.0, step)
            shift = where(pop, shift, 0.0)
            after, newest, offset = after - shift, newest - shift, offset + shift
            lost = pop & (abs(offset) > 1e6 * (abs(raw) + steepest))  # Keep the offset from eating precision.
            after, newest, holding = where(lost, before, after), where(lost, before, newest), holding | lost
        in_frame = maximum(step, in_frame)
        store(out, i, channel, now)
        before, now, after = now, after, newest
    steepest = maximum(steepest * decay, in_frame)
    for column, value in enumerate((before, now, after, offset, steepest, where(holding, 1.0, 0.0))):
        scatter(memory, channel, column, value)
    scatter(measures, channel, INVALID, invalid)
    scatter(measures, channel, GLITCHES, glitches)
    scatter(measures, channel, POPS, pops)


@helper
def _measure_steps(values: Floats, channel: int, tones: Floats, measures: Floats) -> None:
    # Each frame is measured from its own samples alone.
    size, first = len(values), load(values, 0, channel)
    travel = step_power = total = power = cos_50 = sin_50 = cos_60 = sin_60 = splat(0.0)
    before = first
    for i in range(1, size):
        value = load(values, i, channel)
        step, height, before = value - before, value - first, value
        travel, step_power = travel + abs(step), multiply_add(step, step, step_power)
        total, power = total + height, multiply_add(height, height, power)
        cos_50, sin_50 = multiply_add(step, tones[i, 0], cos_50), multiply_add(step, tones[i, 1], sin_50)
        cos_60, sin_60 = multiply_add(step, tones[i, 2], cos_60), multiply_add(step, tones[i, 3], sin_60)
    scatter(measures, channel, MAINS, maximum(cos_50 * cos_50 + sin_50 * sin_50, cos_60 * cos_60 + sin_60 * sin_60))
    scatter(measures, channel, STEP, travel / size)
    scatter(measures, channel, ROUGHNESS, where(travel > 0, step_power / (power - total * total / size), 0.0))


@helper
def _measure_rails(samples: Floats, channel: int, measures: Floats) -> None:
    # They are looked for in the raw values.
    top, bottom = splat(-np.inf), splat(np.inf)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        raw = where(abs(raw) < LARGEST_VALID, raw, np.nan)
        top, bottom = maximum(raw, top), minimum(raw, bottom)
    at_top = at_bottom = splat(0.0)
    before = splat(np.nan)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        repeats = where((raw == before) & (abs(raw) < LARGEST_VALID), 1.0, 0.0)
        at_top, at_bottom = at_top + where(raw == top, repeats, 0.0), at_bottom + where(raw == bottom, repeats, 0.0)
        before = raw
    scatter(measures, channel, TOP, top)
    scatter(measures, channel, AT_TOP, at_top)
    scatter(measures, channel, BOTTOM, bottom)
    scatter(measures, channel, AT_BOTTOM, at_bottom)
