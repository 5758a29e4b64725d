"""What sources hand to the monitor."""

from dataclasses import dataclass
from datetime import datetime

from ._arrays import Floats

MAX_CHANNELS = 512
MAX_RATE_HZ = 50_000.0


@dataclass(frozen=True)
class StreamInfo:
    """What a stream carries. It comes before the first chunk, and again after every reconnection."""

    name: str
    channels: tuple[str, ...]
    rate: float
    #: UTC time of the first sample, where it is known.
    start: datetime | None = None
    #: Each channel's type ("EEG", "ECG") and unit as declared: empty, or one string a channel.
    kinds: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    #: What tells the sender from others, where the source can. Another device's signal gets a new baseline.
    device: str = ""
    #: Whether it is played at some speed, so that the pace of its arrival says nothing of its rate.
    replay: bool = False
    #: When a file says that it began, on the recorder's own clock, with no zone. Only its time of day is shown.
    local_start: datetime | None = None


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples, shaped (samples, channels).

    A source whose sender numbers its samples passes on ``run`` and ``first_sample``; repeated, late and
    missing chunks are then told apart for it. Any other source reports what it lost as a ``Gap``.
    """

    samples: Floats
    run: str | None = None
    first_sample: int | None = None
    #: ``time.monotonic()`` when the last sample reached this machine, from which lag is measured.
    arrived: float | None = None
    #: The last sample's time in seconds on the sender's clock, from which the true rate is measured.
    stamp: float | None = None


@dataclass(frozen=True)
class Gap:
    """A break before the next chunk. ``missing`` counts samples, and is 0 where the length is unknown."""

    missing: int
    reason: str


@dataclass(frozen=True)
class Link:
    """A live source connected, or has no connection and keeps trying."""

    connected: bool
    detail: str = ""


@dataclass(frozen=True)
class Rejected:
    """Input that a live source skipped. ``kind`` is one of a few fixed words, fit for a metric's label."""

    kind: str
    detail: str
