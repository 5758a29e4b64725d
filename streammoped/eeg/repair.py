"""Repairs an electrode's raw samples, and measures each frame of them.

A glitch is one wild sample. A pop is a sudden shift of the level that stays. In this module a step is the difference
between two consecutive samples.
"""

import numpy as np

from .._arrays import Floats
from .._jit import helper, kernel
from ..lanes.memory import gather, load, scatter, store
from ..lanes.vector import LANES, anywhere, maximum, minimum, multiply_add, splat, where
from ..monitoring.intake.inspector import BRIDGE, FRAME_MEASURE_COUNT, GLITCHES, INVALID, LARGEST_VALID, STEP

#: A step is a jump if it is this many times the steepest step of the last seconds. Brain waves do not steepen so fast.
_JUMP_RATIO = 5.0
#: The time constant with which the steepest step is forgotten.
_STEP_MEMORY_SECONDS = 2.0
#: Samples are quantised, so a step is often exactly equal to a limit. Rounding would then decide the comparison, and
#: differently in each unit. These factors move the limits just enough to prevent that.
_JUST_OVER, _JUST_UNDER = 1 + 1e-9, 1 - 1e-9

# The columns of a frame's measures, after those that every inspector has.
POPS = FRAME_MEASURE_COUNT  # The number of pops.
ROUGHNESS = POPS + 1  # The power of the steps divided by the power of the signal. It is 2 for white noise.
MAINS = POPS + 2  # The power at 50 or 60 Hz, whichever is larger.
HIGHEST = POPS + 3  # The largest raw value.
HIGHEST_REPEATS = POPS + 4  # How often that value follows itself.
LOWEST = POPS + 5
LOWEST_REPEATS = POPS + 6
_MEASURE_COUNT = POPS + 7

# The columns of each channel's state. Checkpoints store them in this order.
_BEFORE, _NOW, _AFTER = range(3)  # Three consecutive repaired samples. _NOW is the next one to be put out.
_OFFSET = 3  # What is subtracted from the raw samples, to cancel the pops so far.
_STEEPEST = 4  # The steepest step of recent frames.
_HOLDING = 5  # 1 while the last value is held, for lack of a valid sample.
_STATE_COLUMNS = 6

#: The columns of ``_mains_tones``.
_COS_50, _SIN_50, _COS_60, _SIN_60 = range(4)


class SampleRepairer:
    """Removes glitches and pops from raw samples, and holds the last value over invalid samples.

    Telling a glitch from a pop takes the next two samples, so the output is two samples late. The output also has an
    offset that cancels the pops, so it needs a high-pass filter after it.
    """

    def __init__(self, channels: int, rate: float, frame: int, band_top: float) -> None:
        self._frame = frame
        self._decay = float(np.exp(-frame / rate / _STEP_MEMORY_SECONDS))
        self._tones = _mains_tones(rate, frame, band_top)
        self.memory = np.zeros((channels, _STATE_COLUMNS))
        self.restart()

    def restart(self) -> None:
        self.memory[:] = 0.0
        self.memory[:, _HOLDING] = 1.0

    def apply(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return the repaired samples of whole frames, and their measures shaped (frames, channels, measures)."""
        measures = np.zeros((len(samples) // self._frame, samples.shape[1], _MEASURE_COUNT))
        repaired = np.empty(samples.shape)
        _repair(samples, self.memory, self._decay, self._tones, repaired, measures)
        return repaired, measures


def _mains_tones(rate: float, frame: int, band_top: float) -> Floats:
    """Return the weights that turn a frame's steps into its cosine and sine parts at 50 and 60 Hz, in RMS units."""
    tones = np.zeros((frame, 2, 2))
    for tone, mains in enumerate((50.0, 60.0)):
        apparent_hz = abs((mains + rate / 2) % rate - rate / 2)
        if apparent_hz > 1.2 * band_top:  # Hum that is aliased into the band cannot be told from the signal.
            phase = 2 * np.pi * apparent_hz / rate * np.arange(frame)
            gain = 2 * np.sin(np.pi * apparent_hz / rate) * frame / np.sqrt(2)
            tones[:, tone] = np.column_stack([np.cos(phase), np.sin(phase)]) / gain
    return tones.reshape(frame, 4)


@kernel(_nrt=False)
def _repair(samples: Floats, memory: Floats, decay: float, tones: Floats, repaired: Floats, measures: Floats) -> None:
    size = len(tones)
    for frame in range(len(measures)):
        raw, values = samples[frame * size : (frame + 1) * size], repaired[frame * size : (frame + 1) * size]
        for channel in range(0, samples.shape[1], LANES):
            _repair_frame(raw, channel, memory, decay, values, measures[frame])
            _measure_steps(values, channel, tones, measures[frame])
            _measure_rails(raw, channel, measures[frame])


@helper
def _repair_frame(samples: Floats, channel: int, memory: Floats, decay: float, out: Floats, measures: Floats) -> None:
    # `before`, `now`, `after` and `newest` are consecutive samples less `offset`. Only `now` is put out.
    before, now = gather(memory, channel, _BEFORE), gather(memory, channel, _NOW)
    after = gather(memory, channel, _AFTER)
    offset, steepest = gather(memory, channel, _OFFSET), gather(memory, channel, _STEEPEST)
    holding = gather(memory, channel, _HOLDING) > 0
    jump = where(steepest > 0, _JUMP_RATIO * _JUST_OVER * steepest, np.inf)
    steepest_here = invalid = glitches = pops = splat(0.0)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        valid, newest = abs(raw) < LARGEST_VALID, raw - offset
        if anywhere(holding | ~valid):
            # The first valid sample after a hold continues from the held value, so it makes no step.
            offset = where(valid & holding, raw - after, offset)
            holding, newest = ~valid, where(valid, raw - offset, after)
            invalid += where(valid | (raw == BRIDGE), 0.0, 1.0)
        step = abs(now - before)
        if anywhere(step > jump):
            jumped, shift = (step > jump) & (step >= _JUST_UNDER * steepest_here), now - before
            limit = _JUST_UNDER * step
            # After a glitch the signal returns to its old level. After a pop it stays at the new one.
            glitch = jumped & (abs(after - before) < 0.25 * limit) & (abs(newest - after) < 0.25 * limit)
            pop = jumped & ~glitch & (maximum(abs(after - now), abs(newest - now)) < 0.3 * limit)
            glitches, pops = glitches + where(glitch, 1.0, 0.0), pops + where(pop, 1.0, 0.0)
            now = where(glitch, (before + after) / 2, where(pop, before, now))
            step = where(glitch, 0.0, step)
            shift = where(pop, shift, 0.0)
            after, newest, offset = after - shift, newest - shift, offset + shift
            # A huge offset would cost precision, so hold the last value and take a new offset from the next sample.
            too_far = pop & (abs(offset) > 1e6 * (abs(raw) + steepest))
            after, newest = where(too_far, before, after), where(too_far, before, newest)
            holding = holding | too_far
        steepest_here = maximum(step, steepest_here)
        store(out, i, channel, now)
        before, now, after = now, after, newest
    steepest = maximum(steepest * decay, steepest_here)
    scatter(memory, channel, _BEFORE, before)
    scatter(memory, channel, _NOW, now)
    scatter(memory, channel, _AFTER, after)
    scatter(memory, channel, _OFFSET, offset)
    scatter(memory, channel, _STEEPEST, steepest)
    scatter(memory, channel, _HOLDING, where(holding, 1.0, 0.0))
    scatter(measures, channel, INVALID, invalid)
    scatter(measures, channel, GLITCHES, glitches)
    scatter(measures, channel, POPS, pops)


@helper
def _measure_steps(values: Floats, channel: int, tones: Floats, measures: Floats) -> None:
    # Each frame is measured from its own samples alone.
    size, first = len(values), load(values, 0, channel)
    line_length = step_power = total = power = cos_50 = sin_50 = cos_60 = sin_60 = splat(0.0)
    before = first
    for i in range(1, size):
        value = load(values, i, channel)
        step, height, before = value - before, value - first, value
        line_length, step_power = line_length + abs(step), multiply_add(step, step, step_power)
        total, power = total + height, multiply_add(height, height, power)
        cos_50, sin_50 = multiply_add(step, tones[i, _COS_50], cos_50), multiply_add(step, tones[i, _SIN_50], sin_50)
        cos_60, sin_60 = multiply_add(step, tones[i, _COS_60], cos_60), multiply_add(step, tones[i, _SIN_60], sin_60)
    scatter(measures, channel, MAINS, maximum(cos_50 * cos_50 + sin_50 * sin_50, cos_60 * cos_60 + sin_60 * sin_60))
    scatter(measures, channel, STEP, line_length / size)
    scatter(measures, channel, ROUGHNESS, where(line_length > 0, step_power / (power - total * total / size), 0.0))


@helper
def _measure_rails(samples: Floats, channel: int, measures: Floats) -> None:
    # Clipping shows in the raw samples, since the repaired ones have an offset.
    top, bottom = splat(-np.inf), splat(np.inf)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        raw = where(abs(raw) < LARGEST_VALID, raw, np.nan)
        top, bottom = maximum(raw, top), minimum(raw, bottom)
    top_repeats = bottom_repeats = splat(0.0)
    before = splat(np.nan)
    for i in range(len(samples)):
        raw = load(samples, i, channel)
        repeats = where((raw == before) & (abs(raw) < LARGEST_VALID), 1.0, 0.0)
        top_repeats = top_repeats + where(raw == top, repeats, 0.0)
        bottom_repeats = bottom_repeats + where(raw == bottom, repeats, 0.0)
        before = raw
    scatter(measures, channel, HIGHEST, top)
    scatter(measures, channel, HIGHEST_REPEATS, top_repeats)
    scatter(measures, channel, LOWEST, bottom)
    scatter(measures, channel, LOWEST_REPEATS, bottom_repeats)
