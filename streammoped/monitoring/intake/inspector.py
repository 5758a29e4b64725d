"""The first pass over raw samples: mend what can be mended, and measure each frame for the quality check."""

from abc import ABC, abstractmethod

import numpy as np

from ..._arrays import Floats
from ..._jit import kernel
from ..timing import FrameGrid

#: Stands in the input for a sample of a short gap: held over like any invalid one, but already reported.
BRIDGE = -1.2345e308
LARGEST_VALID = 1e100

#: What every inspector measures for each frame and channel: the counts of invalid samples and of glitches,
#: the mean absolute step, whether the channel stood still, and any other Problem. Its own measures follow.
INVALID, GLITCHES, STEP, STILL, FAULT = range(5)
FRAME_MEASURE_COUNT = 5


class Inspector(ABC):
    """Knows the faults of one kind of signal. The result does not depend on how the frames are batched."""

    #: A channel that stands still for this long is flat.
    flat_seconds: float
    #: Samples may stay away for this long without an alarm, if that is longer than is usual.
    silent_seconds = 0.0
    #: A slow stream's gaps and recoveries may last so many times as long as is usual.
    patience = 1.0
    #: What a person should look at when channels are lost, and when samples are.
    to_check, device = "the sensors", "the amplifier"

    @abstractmethod
    def mend(self, raw: Floats) -> tuple[Floats, Floats]:
        """The finite samples of whole frames, and their measures shaped (frames, channels, measures)."""

    def diagnose(self, measures: Floats, filtered: Floats, usual_step: Floats) -> None:  # noqa: B027
        """Complete ``measures`` from the filtered frames. ``usual_step`` is 0 where it is unknown."""

    @abstractmethod
    def restart(self) -> None:
        """The next samples do not follow on from the last."""

    @abstractmethod
    def memory(self) -> dict[str, Floats]:
        """The arrays that hold its state. A checkpoint reads them, and writes into them."""


class PlainInspector(Inspector):
    """For any sensor: holds the last value over invalid samples, and notices a value that never changes."""

    def __init__(self, channels: int, grid: FrameGrid) -> None:
        self.flat_seconds = max(10.0, 100 / grid.working_rate)
        self._size = grid.frame * grid.decimation
        self._held, self._top = np.zeros(channels), np.zeros(channels)

    def mend(self, raw: Floats) -> tuple[Floats, Floats]:
        measures = np.zeros((len(raw) // self._size, raw.shape[1], FRAME_MEASURE_COUNT))
        return _hold(np.ascontiguousarray(raw), self._held, self._top, measures), measures

    def restart(self) -> None:
        self._held[:] = 0.0

    def memory(self) -> dict[str, Floats]:
        return {"held": self._held, "top": self._top}


@kernel()
def _hold(raw: Floats, held: Floats, last_top: Floats, measures: Floats) -> Floats:
    out = np.empty_like(raw)
    size = len(raw) // len(measures)
    for frame in range(len(measures)):
        for channel in range(raw.shape[1]):
            seen = measures[frame, channel]
            top, bottom = -np.inf, np.inf
            for i in range(frame * size, (frame + 1) * size):
                value = raw[i, channel]
                if abs(value) < LARGEST_VALID:
                    top, bottom = max(top, value), min(bottom, value)
                    if i > frame * size:
                        seen[STEP] += abs(value - held[channel]) / size
                    held[channel] = value
                elif value != BRIDGE:
                    seen[INVALID] += 1
                out[i, channel] = held[channel]
            seen[STILL] = top == bottom and top == last_top[channel]
            last_top[channel] = top
    return out
