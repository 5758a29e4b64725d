"""The monitor's units of time, and findings, which are events that do not yet have an id.

- A *sample* is one row of the input, at the stream's rate.
- A *working sample* is one row of the filtered and decimated signal that the detectors see.
- A *frame* is about a quarter of a second of working samples. The monitor decides at the end of each frame.
- A *stretch* is the signal between two gaps that are too long to bridge.
- A *position* counts working samples from the start of the current stretch.
"""

from dataclasses import dataclass, field
from typing import Any

FRAME_SECONDS = 0.25


@dataclass(frozen=True)
class FrameGrid:
    """Converts between the positions, frames and seconds of one stretch of the stream."""

    #: The stream's rate, in Hz.
    rate: float
    #: Samples per working sample.
    decimation: int
    #: Working samples per frame.
    frame: int
    #: The number of samples, received or missing, before this stretch.
    origin: int = 0

    @classmethod
    def choose(cls, rate: float, working_rate: float) -> "FrameGrid":
        """Choose the decimation and frame size for a working rate of at least ``working_rate``; 0 means no decimation.

        Sizes that divide a second are preferred, so that events fall on round times.
        """
        largest = max(1, int(rate / working_rate)) if working_rate else 1
        decimation = next((step for step in range(largest, largest // 2, -1) if rate % step == 0), largest)
        ideal = rate / decimation * FRAME_SECONDS
        sizes = [size for size in range(int(ideal / 2) + 1, int(ideal) + 1) if rate / decimation % size == 0]
        return cls(rate, decimation, max(sizes, default=max(1, round(ideal))))

    @property
    def working_rate(self) -> float:
        return self.rate / self.decimation

    @property
    def frame_seconds(self) -> float:
        return self.frame / self.working_rate

    def frames(self, seconds: float) -> int:
        """Return the whole number of frames nearest to a duration, and at least 1."""
        return max(1, round(seconds / self.frame_seconds))

    def seconds(self, position: Any) -> Any:
        """Convert a position, or an array of them, to seconds from the start of the stream."""
        return (self.origin + position * self.decimation) / self.rate

    def known_at(self, position: int) -> float:
        """Return the time at which the samples before ``position`` are processed: the end of their last frame."""
        return float(self.seconds(-(-position // self.frame) * self.frame))


@dataclass(frozen=True)
class Finding:
    """An event that does not yet have its id, stream name and clock time.

    ``key`` distinguishes it from other findings of its type at the same moment. The end of a warning or an alarm has
    the same key as its start.
    """

    type: str
    time: float
    detected_at: float
    key: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)
