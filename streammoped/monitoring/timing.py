"""How samples, working samples, frames and seconds relate."""

from dataclasses import dataclass, field
from typing import Any

FRAME_SECONDS = 0.25


@dataclass(frozen=True)
class FrameGrid:
    """The frames of one unbroken stretch of the stream. Positions count its working samples."""

    rate: float
    #: Samples to a working sample, and working samples to a frame.
    decimation: int
    frame: int
    #: The number of samples, received or missing, before this stretch.
    origin: int = 0

    @classmethod
    def choose(cls, rate: float, working_rate: float) -> "FrameGrid":
        """Prefer sizes that divide a second, so that events fall on round times."""
        most = max(1, int(rate / working_rate)) if working_rate else 1
        decimation = next((step for step in range(most, most // 2, -1) if rate % step == 0), most)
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
        return max(1, round(seconds / self.frame_seconds))

    def seconds(self, position: Any) -> Any:
        return (self.origin + position * self.decimation) / self.rate

    def known_at(self, position: int) -> float:
        """When the frame that holds the samples before ``position`` is complete."""
        return float(self.seconds(-(-position // self.frame) * self.frame))


@dataclass(frozen=True)
class Finding:
    """An event before it has its id. ``key`` tells it from others of its type at the same moment."""

    type: str
    time: float
    detected_at: float
    key: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)
