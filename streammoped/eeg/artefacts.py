"""The faults of scalp electrodes: pops, clipping, noise and mains. Amplitude alone is never a fault."""

import numpy as np

from .._arrays import Floats
from .._jit import helper, kernel
from ..monitoring.intake.inspector import FAULT, STEP, STILL, Inspector
from ..monitoring.intake.quality import Problem
from ..monitoring.timing import FrameGrid
from .repair import AT_BOTTOM, AT_TOP, BOTTOM, MAINS, POPS, ROUGHNESS, TOP, Repair

_CLIPPED_SHARE = 0.15
_MAINS_RATIO = 4.0  # Of power, over all that the filter lets through.
_ONLY_MAINS_RATIO = 10_000.0  # From here on, the band holds nothing but what the filter lets through of it.
_MAINS_LINGERS_SECONDS = 10.0
_FLAT_RATIO, _NOISE_RATIO = 0.01, 20.0  # Of the mean step, over the baseline's.
_WHITE = 1.4  # The roughness from which a frame counts as noise.

# What is remembered for each channel. The RUNs count consecutive frames, and _MAINS_LEFT frames to go.
# _AT_TOP is the share of the last second spent on the rail _TOP, and _AT_BOTTOM likewise.
_MAINS_LEFT, _NOISE_RUN, _MAINS_RUN, _TOP, _BOTTOM, _AT_TOP, _AT_BOTTOM = range(7)


class ElectrodeInspector(Inspector):
    """It shifts the signal to absorb pops, so a high-pass filter must follow it."""

    flat_seconds = 0.5
    to_check = "the electrodes"

    def __init__(self, channels: int, grid: FrameGrid, band_top: float) -> None:
        size = grid.frame * grid.decimation
        self._repair = Repair(channels, grid.rate, size, band_top)
        self._sizes = (size, grid.frames(1.0), grid.frames(_MAINS_LINGERS_SECONDS))
        self._faults = np.zeros((channels, 7))

    def mend(self, raw: Floats) -> tuple[Floats, Floats]:
        return self._repair.apply(raw)

    def diagnose(self, measures: Floats, filtered: Floats, usual_step: Floats) -> None:
        _diagnose(measures, filtered, usual_step, self._faults, *self._sizes)

    def restart(self) -> None:
        self._repair.restart()

    def memory(self) -> dict[str, Floats]:
        return {"repair": self._repair.memory, "faults": self._faults}


@kernel(_nrt=False)
def _diagnose(
    measures: Floats, filtered: Floats, usual_step: Floats, memory: Floats, size: int, second: int, lingers: int
) -> None:
    rows = len(filtered) // len(measures)
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            seen, state, usual = measures[frame, channel], memory[channel], usual_step[channel]
            power = 0.0
            for i in range(frame * rows, (frame + 1) * rows):
                power += filtered[i, channel] ** 2
            power /= rows
            seen[STILL] = seen[TOP] == seen[BOTTOM] or seen[STEP] < _FLAT_RATIO * usual
            clipped = _share_on_rails(seen, state, size, second) > _CLIPPED_SHARE
            humming = seen[MAINS] > _MAINS_RATIO * power * (0.25 if state[_MAINS_LEFT] > 0 else 1.0)
            state[_MAINS_RUN] = state[_MAINS_RUN] + 1 if humming else 0
            state[_MAINS_LEFT] = lingers if state[_MAINS_RUN] >= second else state[_MAINS_LEFT] - 1
            swamped = seen[STEP] > _NOISE_RATIO * usual > 0 and seen[ROUGHNESS] > _WHITE and not humming
            swamped |= seen[MAINS] > _ONLY_MAINS_RATIO * power
            state[_NOISE_RUN] = state[_NOISE_RUN] + 1 if swamped else 0
            if seen[POPS]:
                seen[FAULT] = Problem.POP.value
            elif clipped:
                seen[FAULT] = Problem.CLIPPED.value
            elif state[_NOISE_RUN] >= second / 2:
                seen[FAULT] = Problem.NOISE.value
            elif state[_MAINS_LEFT] > 0:
                seen[FAULT] = Problem.MAINS.value


@helper
def _share_on_rails(seen: Floats, state: Floats, size: int, second: int) -> float:
    for rail, share, value, repeats in ((_TOP, _AT_TOP, TOP, AT_TOP), (_BOTTOM, _AT_BOTTOM, BOTTOM, AT_BOTTOM)):
        state[share] *= 1 - 1 / second
        on_rail = seen[repeats] / size / second if seen[TOP] > seen[BOTTOM] else 0.0
        if seen[value] == state[rail]:
            state[share] += on_rail
        elif on_rail > state[share]:
            state[rail], state[share] = seen[value], min(on_rail, _CLIPPED_SHARE / 3)
    return float(state[_AT_TOP] + state[_AT_BOTTOM])
