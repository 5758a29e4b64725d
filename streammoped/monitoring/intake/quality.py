"""Signal quality: which channels can be trusted, frame by frame."""

from enum import IntEnum

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import helper, kernel
from ..timing import FrameGrid
from .inspector import FAULT, GLITCHES, INVALID, STILL


class Problem(IntEnum):
    """In rising order of harm. From NOISE on a channel is left out; from POP on it holds no signal."""

    NONE = 0
    MAINS = 1
    NOISE = 2
    CLIPPED = 3
    POP = 4
    FLAT = 5
    NOT_FINITE = 6

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


_PROBLEMS = list(Problem)
#: Faults that were mended.
GLITCH, BRIDGED = 1, 2
#: Less than Problem.NONE: nothing was mended either.
FLAWLESS = -1
_RECOVERY_SECONDS = 2.0

# What is remembered for each channel. The RUNs count consecutive frames, and _RECOVERY_LEFT frames to go.
_PROBLEM, _RECOVERY_LEFT, _FLAT_RUN, _INVALID_RUN = range(4)


class Quality:
    """Judges frames from an inspector's measures."""

    def __init__(self, channels: int, grid: FrameGrid, flat_seconds: float) -> None:
        self._sizes = (grid.frame * grid.decimation, grid.frames(flat_seconds), grid.frames(_RECOVERY_SECONDS))
        self.memory = np.zeros((channels, 4))

    @property
    def problems(self) -> list[Problem]:
        return [_PROBLEMS[int(code)] for code in self.memory[:, _PROBLEM].tolist()]

    def judge(self, measures: Floats) -> tuple[Ints, Ints, int]:
        """For each frame and channel: its Problem, and the fault that was mended in it, or 0. Then the worst of those
        Problems, or FLAWLESS."""
        shape = measures.shape[:2]
        problems, mended = np.empty(shape, np.int64), np.zeros(shape, np.int64)
        return problems, mended, _judge(measures, self.memory, *self._sizes, problems, mended)


@kernel(_nrt=False)
def _judge(measures: Floats, memory: Floats, size: int, flat: int, recovery: int, problems: Ints, mended: Ints) -> int:
    # A problem lasts until `recovery` frames have been free of it or of a worse one.
    worst = FLAWLESS
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            seen, state = measures[frame, channel], memory[channel]
            found = _problem(seen, state, size, flat)
            state[_RECOVERY_LEFT] -= 1
            if found >= state[_PROBLEM] or state[_RECOVERY_LEFT] <= 0:
                state[_PROBLEM], state[_RECOVERY_LEFT] = found, recovery
            problems[frame, channel] = state[_PROBLEM]
            if seen[INVALID] or seen[GLITCHES]:
                mended[frame, channel] = BRIDGED if seen[INVALID] else GLITCH
            if problems[frame, channel] or mended[frame, channel]:
                worst = max(worst, problems[frame, channel])
    return worst


@helper
def _problem(seen: Floats, state: Floats, size: int, flat: int) -> int:
    state[_FLAT_RUN] = state[_FLAT_RUN] + 1 if seen[STILL] else 0
    state[_INVALID_RUN] = state[_INVALID_RUN] + seen[INVALID] if 4 * seen[INVALID] > size else 0
    if state[_INVALID_RUN] > max(size / 2, 2):
        return Problem.NOT_FINITE.value
    if state[_FLAT_RUN] >= flat:
        return Problem.FLAT.value
    return int(seen[FAULT])
