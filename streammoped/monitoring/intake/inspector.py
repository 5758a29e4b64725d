"""The first pass over raw samples, which repairs brief faults and measures each frame for the quality check."""

from abc import ABC, abstractmethod

import numpy as np

from ..._arrays import Floats
from ..._jit import kernel
from ..timing import FrameGrid

#: The placeholder for a missing sample of a bridged gap. Like an invalid sample it is replaced by the last valid
#: value, but it is not counted as invalid, because the gap has already been reported.
BRIDGE = -1.2345e308
#: A sample is valid if its magnitude is below this. NaN and infinity are not.
LARGEST_VALID = 1e100

# The measures that every inspector takes of each frame and channel. An inspector may append its own.
INVALID = 0  # The number of invalid samples.
GLITCHES = 1  # The number of one-sample spikes that were removed.
STEP = 2  # The mean absolute difference between consecutive samples.
STILL = 3  # Whether the channel was constant.
FAULT = 4  # Any other Problem that the inspector found.
FRAME_MEASURE_COUNT = 5


class Inspector(ABC):
    """Repairs and measures the faults of one kind of signal.

    The results must not depend on how the frames are grouped into calls.
    """

    #: A channel that is constant for this long is flat.
    flat_seconds: float
    #: If this is longer than the technical alarm's usual wait, samples may stop for this long without an alarm.
    silent_seconds = 0.0
    #: Multiplies the technical alarm's time limits for gaps and dropouts. It is above 1 for slow streams.
    time_limit_factor = 1.0
    #: What the technical alarm asks the user to check when channels are lost.
    to_check = "the sensors"
    #: What it asks the user to check when samples are lost.
    device = "the amplifier"

    @abstractmethod
    def repair(self, raw: Floats) -> tuple[Floats, Floats]:
        """Return whole frames of finite samples, and their measures shaped (frames, channels, measures)."""

    def diagnose(self, measures: Floats, filtered: Floats, usual_step: Floats) -> None:  # noqa: B027
        """Complete ``measures`` in place, from the filtered frames.

        ``usual_step`` is each channel's STEP in the baseline, or 0 where that is unknown.
        """

    @abstractmethod
    def restart(self) -> None:
        """Forget the last samples, because a gap separates them from the next."""

    @abstractmethod
    def memory(self) -> dict[str, Floats]:
        """Return the arrays that hold the state, by their keys in a checkpoint. Restoring writes into them."""


class PlainInspector(Inspector):
    """The inspector for any kind of signal. It holds the last value over invalid samples, and detects flat channels."""

    def __init__(self, channels: int, grid: FrameGrid) -> None:
        self.flat_seconds = max(10.0, 100 / grid.working_rate)
        self._frame_samples = grid.frame * grid.decimation
        #: Each channel's last valid value.
        self._held = np.zeros(channels)
        #: Each channel's maximum in the last frame.
        self._last_max = np.zeros(channels)

    def repair(self, raw: Floats) -> tuple[Floats, Floats]:
        measures = np.zeros((len(raw) // self._frame_samples, raw.shape[1], FRAME_MEASURE_COUNT))
        return _hold_and_measure(np.ascontiguousarray(raw), self._held, self._last_max, measures), measures

    def restart(self) -> None:
        self._held[:] = 0.0

    def memory(self) -> dict[str, Floats]:
        return {"held": self._held, "top": self._last_max}


@kernel()
def _hold_and_measure(raw: Floats, held: Floats, last_max: Floats, measures: Floats) -> Floats:
    # held[channel] is always the channel's last valid value. A frame is STILL if all its valid values equal the
    # maximum of the frame before.
    out = np.empty_like(raw)
    size = len(raw) // len(measures)
    for frame in range(len(measures)):
        for channel in range(raw.shape[1]):
            measured = measures[frame, channel]
            highest, lowest = -np.inf, np.inf
            for i in range(frame * size, (frame + 1) * size):
                value = raw[i, channel]
                if abs(value) < LARGEST_VALID:
                    highest, lowest = max(highest, value), min(lowest, value)
                    if i > frame * size:
                        measured[STEP] += abs(value - held[channel]) / size
                    held[channel] = value
                elif value != BRIDGE:
                    measured[INVALID] += 1
                out[i, channel] = held[channel]
            measured[STILL] = highest == lowest and highest == last_max[channel]
            last_max[channel] = highest
    return out
