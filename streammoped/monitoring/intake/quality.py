"""The quality check, which decides frame by frame whether each channel can be used."""

from enum import IntEnum

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import helper, kernel
from ..timing import FrameGrid
from .inspector import FAULT, GLITCHES, INVALID, STILL


class Problem(IntEnum):
    """What is wrong with a channel, from the least to the most severe.

    A channel with NOISE or worse is left out of the change detectors. One with POP or worse holds no signal at all, so
    the seizure scorer leaves it out too.
    """

    NONE = 0
    MAINS = 1
    NOISE = 2
    CLIPPED = 3
    POP = 4
    FLAT = 5
    NOT_FINITE = 6

    @property
    def label(self) -> str:
        """The name that events and metrics use."""
        return self.name.lower().replace("_", "-")


_PROBLEMS = list(Problem)
#: A kind of repair: a one-sample spike was removed.
GLITCH = 1
#: A kind of repair: invalid samples were replaced by the last valid value.
BRIDGED = 2
#: Ranks below ``Problem.NONE``: there was no problem, and nothing was repaired.
FLAWLESS = -1
#: A problem is cleared after this long without it.
_RECOVERY_SECONDS = 2.0

# The columns of ``QualityChecker.memory``, which has a row for each channel. Checkpoints store them in this order.
_PROBLEM = 0  # The current Problem.
_RECOVERY_LEFT = 1  # The frames until it is cleared.
_FLAT_RUN = 2  # The consecutive frames in which the channel was constant.
_INVALID_RUN = 3  # The invalid samples in consecutive frames that were each over a quarter invalid.
_COLUMNS = 4


class QualityChecker:
    """Assigns a ``Problem`` to each frame and channel, from an inspector's measures."""

    def __init__(self, channels: int, grid: FrameGrid, flat_seconds: float) -> None:
        self._frame_samples = grid.frame * grid.decimation
        self._flat_frames = grid.frames(flat_seconds)
        self._recovery_frames = grid.frames(_RECOVERY_SECONDS)
        self.memory = np.zeros((channels, _COLUMNS))

    @property
    def problems(self) -> list[Problem]:
        """Each channel's current problem."""
        return [_PROBLEMS[int(code)] for code in self.memory[:, _PROBLEM].tolist()]

    def classify(self, measures: Floats) -> tuple[Ints, Ints, int]:
        """Return the problems, the kinds of repair (0 for none), and the worst of the problems or FLAWLESS.

        Both arrays are shaped (frames, channels).
        """
        shape = measures.shape[:2]
        problems, repairs = np.empty(shape, np.int64), np.zeros(shape, np.int64)
        worst = _classify(
            measures, self.memory, self._frame_samples, self._flat_frames, self._recovery_frames, problems, repairs
        )
        return problems, repairs, worst


@kernel(_nrt=False)
def _classify(
    measures: Floats,
    memory: Floats,
    frame_samples: int,
    flat_frames: int,
    recovery_frames: int,
    problems: Ints,
    repairs: Ints,
) -> int:
    # A channel keeps its problem until a worse one occurs, or until `recovery_frames` have passed without it.
    worst = FLAWLESS
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            measured, state = measures[frame, channel], memory[channel]
            found = _frame_problem(measured, state, frame_samples, flat_frames)
            state[_RECOVERY_LEFT] -= 1
            if found >= state[_PROBLEM] or state[_RECOVERY_LEFT] <= 0:
                state[_PROBLEM], state[_RECOVERY_LEFT] = found, recovery_frames
            problems[frame, channel] = state[_PROBLEM]
            if measured[INVALID] or measured[GLITCHES]:
                repairs[frame, channel] = BRIDGED if measured[INVALID] else GLITCH
            if problems[frame, channel] or repairs[frame, channel]:
                worst = max(worst, problems[frame, channel])
    return worst


@helper
def _frame_problem(measured: Floats, state: Floats, frame_samples: int, flat_frames: int) -> int:
    """Update one channel's runs with one frame, and return the problem that the frame shows."""
    state[_FLAT_RUN] = state[_FLAT_RUN] + 1 if measured[STILL] else 0
    state[_INVALID_RUN] = state[_INVALID_RUN] + measured[INVALID] if 4 * measured[INVALID] > frame_samples else 0
    if state[_INVALID_RUN] > max(frame_samples / 2, 2):
        return Problem.NOT_FINITE.value
    if state[_FLAT_RUN] >= flat_frames:
        return Problem.FLAT.value
    return int(measured[FAULT])
