"""Mending an electrode's raw samples, and measuring each frame of them."""

import numpy as np

from .._arrays import Floats
from .._jit import kernel
from ..monitoring.intake.inspector import BRIDGE, GLITCHES, INVALID, LARGEST_VALID, MEASURES, STEP

#: No wave of the brain grows this many times steeper than all of the last seconds within one sample.
_JUMP = 5.0
_STEP_MEMORY_SECONDS = 2.0

#: What is measured for each frame and channel, beside what every inspector does. ROUGHNESS is the steps'
#: power over the signal's (2 for white noise). AT_TOP and AT_BOTTOM count repeats of TOP and BOTTOM.
POPS, ROUGHNESS, MAINS, TOP, AT_TOP, BOTTOM, AT_BOTTOM = range(MEASURES, MEASURES + 7)
_MEASURES = MEASURES + 7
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
        columns = samples.T.copy()
        mended = _mend(columns, self.memory, measures, self._decay)
        _measure(columns, mended, self._tones, measures)
        return np.ascontiguousarray(mended.T), measures


def _mains_tones(rate: float, frame: int, band_top: float) -> Floats:
    """For 50 and 60 Hz, weights that turn a frame's steps into the tone's two parts, in RMS units."""
    tones = []
    for mains in (50.0, 60.0):
        seen = abs((mains + rate / 2) % rate - rate / 2)
        if seen > 1.2 * band_top:  # Aliased into the band, it cannot be told from the signal.
            phase = 2 * np.pi * seen / rate * np.arange(frame)
            gain = 2 * np.sin(np.pi * seen / rate) * frame / np.sqrt(2)
            tones.append([np.cos(phase) / gain, np.sin(phase) / gain])
    return np.array(tones).reshape(-1, 2, frame)


@kernel()
def _mend(columns: Floats, memory: Floats, measures: Floats, decay: float) -> Floats:
    # before, now and after are consecutive mended values; steepest is the largest step of recent frames.
    # Invalid samples in `columns` become NaN.
    out = np.empty_like(columns)
    size = columns.shape[1] // len(measures)
    for channel in range(len(columns)):
        before, now, after, offset, steepest, holding = memory[channel]
        for frame in range(len(measures)):
            in_frame = 0.0
            for i in range(frame * size, (frame + 1) * size):
                raw = columns[channel, i]
                if abs(raw) < LARGEST_VALID:
                    if holding:
                        offset = raw - after
                    holding = 0.0
                    newest = raw - offset
                else:
                    measures[frame, channel, INVALID] += raw != BRIDGE
                    columns[channel, i] = np.nan
                    holding, newest = 1.0, after
                step = abs(now - before)
                if step > _JUMP * steepest > 0 and step >= in_frame:
                    if abs(after - before) < 0.25 * step and abs(newest - after) < 0.25 * step:
                        measures[frame, channel, GLITCHES] += 1
                        now, step = (before + after) / 2, 0.0
                    elif max(abs(after - now), abs(newest - now)) < 0.3 * step:
                        measures[frame, channel, POPS] += 1
                        shift = now - before
                        now, after, newest, offset = before, after - shift, newest - shift, offset + shift
                        if abs(offset) > 1e6 * (abs(raw) + steepest):  # Keep the offset from eating precision.
                            after, newest, holding = before, before, 1.0
                in_frame = max(in_frame, step)
                out[channel, i] = now
                before, now, after = now, after, newest
            steepest = max(steepest * decay, in_frame)
        memory[channel] = before, now, after, offset, steepest, holding
    return out


@kernel(fastmath={"reassoc"})
def _measure(columns: Floats, mended: Floats, tones: Floats, measures: Floats) -> None:
    # Each frame is measured from its own samples alone. Rails are looked for in the raw values.
    size = columns.shape[1] // len(measures)
    steps = np.zeros(size)
    for channel in range(len(columns)):
        for frame in range(len(measures)):
            raw = columns[channel, frame * size : (frame + 1) * size]
            values = mended[channel, frame * size : (frame + 1) * size]
            top, bottom = -np.inf, np.inf
            for i in range(size):
                top = raw[i] if raw[i] > top else top
                bottom = raw[i] if raw[i] < bottom else bottom
            travel = step_power = total = power = 0.0
            at_top = at_bottom = 0
            for i in range(1, size):
                steps[i] = step = values[i] - values[i - 1]
                travel += abs(step)
                step_power += step * step
                total += values[i] - values[0]
                power += (values[i] - values[0]) ** 2
                at_top += (raw[i] == top) & (raw[i - 1] == top)
                at_bottom += (raw[i] == bottom) & (raw[i - 1] == bottom)
            out = measures[frame, channel]
            for tone in range(len(tones)):
                real = imaginary = 0.0
                for i in range(size):
                    real += steps[i] * tones[tone, 0, i]
                    imaginary += steps[i] * tones[tone, 1, i]
                out[MAINS] = max(out[MAINS], real * real + imaginary * imaginary)
            out[STEP] = travel / size
            out[ROUGHNESS] = step_power / (power - total * total / size) if travel > 0 else 0.0
            out[TOP], out[AT_TOP], out[BOTTOM], out[AT_BOTTOM] = top, at_top, bottom, at_bottom
