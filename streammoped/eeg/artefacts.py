"""Detects the faults of scalp electrodes: pops, clipping, noise and mains hum. Amplitude alone is never a fault."""

from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._jit import helper, kernel
from ..monitoring.intake.inspector import FAULT, STEP, STILL, Inspector
from ..monitoring.intake.quality import Problem
from ..monitoring.timing import FrameGrid
from .repair import HIGHEST, HIGHEST_REPEATS, LOWEST, LOWEST_REPEATS, MAINS, POPS, ROUGHNESS, SampleRepairer

#: A channel is clipped if it spent more than this share of the last second at its rails (its repeated extremes).
_CLIPPED_SHARE = 0.15
#: A channel hums if its mains power is this many times the power of its filtered signal.
_MAINS_RATIO = 4.0
#: Above this ratio, the filtered signal holds nothing but mains hum that leaks through the filter.
_ONLY_MAINS_RATIO = 10_000.0
#: A channel is reported as humming for this long after the hum has stopped.
_MAINS_HOLD_SECONDS = 10.0
#: A frame is still if its mean step between samples is under this many times the baseline's.
_FLAT_RATIO = 0.01
#: A frame is noise if its mean step is over this many times the baseline's, and it is rough.
_NOISE_RATIO = 20.0
#: The ROUGHNESS above which a frame is rough.
_NOISE_ROUGHNESS = 1.4

# The columns of each channel's state. Checkpoints store them in this order.
_MAINS_LEFT = 0  # The frames for which hum is still reported.
_NOISE_RUN = 1  # Consecutive frames of noise.
_MAINS_RUN = 2  # Consecutive frames of hum.
_TOP_RAIL = 3  # The value at which the channel seems to clip from above.
_BOTTOM_RAIL = 4
_TOP_SHARE = 5  # The share of the last second spent at that rail.
_BOTTOM_SHARE = 6
_STATE_COLUMNS = 7

#: For each rail: its two columns in the state, and its two columns in a frame's measures.
_RAILS = ((_TOP_RAIL, _TOP_SHARE, HIGHEST, HIGHEST_REPEATS), (_BOTTOM_RAIL, _BOTTOM_SHARE, LOWEST, LOWEST_REPEATS))


class _FrameTiming(NamedTuple):
    """The lengths that ``_diagnose`` needs, in raw samples and in frames."""

    samples_per_frame: int
    frames_per_second: int
    mains_hold_frames: int


class ElectrodeInspector(Inspector):
    """The inspector for scalp EEG. It shifts the signal to remove pops, so a high-pass filter must follow it."""

    flat_seconds = 0.5
    to_check = "the electrodes"

    def __init__(self, channels: int, grid: FrameGrid, band_top: float) -> None:
        samples_per_frame = grid.frame * grid.decimation
        self._repair = SampleRepairer(channels, grid.rate, samples_per_frame, band_top)
        self._timing = _FrameTiming(samples_per_frame, grid.frames(1.0), grid.frames(_MAINS_HOLD_SECONDS))
        self._faults = np.zeros((channels, _STATE_COLUMNS))

    def repair(self, raw: Floats) -> tuple[Floats, Floats]:
        return self._repair.apply(raw)

    def diagnose(self, measures: Floats, filtered: Floats, usual_step: Floats) -> None:
        _diagnose(measures, filtered, usual_step, self._faults, self._timing)

    def restart(self) -> None:
        self._repair.restart()

    def memory(self) -> dict[str, Floats]:
        return {"repair": self._repair.memory, "faults": self._faults}


@kernel(_nrt=False)
def _diagnose(measures: Floats, filtered: Floats, usual_step: Floats, memory: Floats, timing: _FrameTiming) -> None:
    # Each frame's STILL and FAULT depend only on that frame and `memory`, so the batching of frames does not matter.
    second = timing.frames_per_second
    rows = len(filtered) // len(measures)
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            measured, state, usual = measures[frame, channel], memory[channel], usual_step[channel]
            power = 0.0
            for i in range(frame * rows, (frame + 1) * rows):
                power += filtered[i, channel] ** 2
            power /= rows
            measured[STILL] = measured[HIGHEST] == measured[LOWEST] or measured[STEP] < _FLAT_RATIO * usual
            clipped = _share_on_rails(measured, state, timing) > _CLIPPED_SHARE
            # Hum that is already reported needs only a quarter of the power to count.
            humming = measured[MAINS] > _MAINS_RATIO * power * (0.25 if state[_MAINS_LEFT] > 0 else 1.0)
            state[_MAINS_RUN] = state[_MAINS_RUN] + 1 if humming else 0
            state[_MAINS_LEFT] = timing.mains_hold_frames if state[_MAINS_RUN] >= second else state[_MAINS_LEFT] - 1
            noisy = measured[STEP] > _NOISE_RATIO * usual > 0 and measured[ROUGHNESS] > _NOISE_ROUGHNESS and not humming
            noisy |= measured[MAINS] > _ONLY_MAINS_RATIO * power
            state[_NOISE_RUN] = state[_NOISE_RUN] + 1 if noisy else 0
            if measured[POPS]:
                measured[FAULT] = Problem.POP.value
            elif clipped:
                measured[FAULT] = Problem.CLIPPED.value
            elif state[_NOISE_RUN] >= second / 2:
                measured[FAULT] = Problem.NOISE.value
            elif state[_MAINS_LEFT] > 0:
                measured[FAULT] = Problem.MAINS.value


@helper
def _share_on_rails(measured: Floats, state: Floats, timing: _FrameTiming) -> float:
    """Update a channel's rails with one frame, and return the share of the last second that it spent at them."""
    size, second = timing.samples_per_frame, timing.frames_per_second
    for rail, share, extreme, repeats in _RAILS:
        state[share] *= 1 - 1 / second
        on_rail = measured[repeats] / size / second if measured[HIGHEST] > measured[LOWEST] else 0.0
        if measured[extreme] == state[rail]:
            state[share] += on_rail
        elif on_rail > state[share]:  # A new rail. One frame alone must not count as clipping.
            state[rail], state[share] = measured[extreme], min(on_rail, _CLIPPED_SHARE / 3)
    return float(state[_TOP_SHARE] + state[_BOTTOM_SHARE])
