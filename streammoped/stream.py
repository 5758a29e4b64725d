"""The items that a source yields.

A source yields a ``StreamInfo`` and then ``Chunk``s. Where they apply, it also yields ``Gap``, ``Link`` and
``Rejected``.
"""

from dataclasses import dataclass
from datetime import datetime

from ._arrays import Floats

#: The most channels that a monitor accepts.
MAX_CHANNELS = 512
#: The highest sampling rate that a monitor accepts.
MAX_RATE_HZ = 50_000.0


@dataclass(frozen=True)
class StreamInfo:
    """The description of a stream. A source yields it before the first chunk, and again after every reconnection."""

    #: The stream's name, which its events carry.
    name: str
    #: The names of the channels, in the order of the chunks' columns.
    channels: tuple[str, ...]
    #: The sampling rate, in Hz.
    rate: float
    #: The UTC time of the first sample, if it is known.
    start: datetime | None = None
    #: Each channel's declared type, such as "EEG" or "ECG". It is empty if the source has none.
    kinds: tuple[str, ...] = ()
    #: Each channel's declared unit, such as "uV". It is empty if the source has none.
    units: tuple[str, ...] = ()
    #: An identifier of the sending device, if the source has one. A different device gets a new baseline.
    device: str = ""
    #: Whether this is a recording that is played at some speed. Its rate is then not checked against arrival times.
    replay: bool = False
    #: A file's start on the recorder's own clock, without a time zone. Only its time of day is shown.
    local_start: datetime | None = None


@dataclass(frozen=True)
class Chunk:
    """A block of consecutive samples.

    If the sender numbers its samples, set ``run`` and ``first_sample``. The service then detects repeated, late and
    missing chunks by itself. Any other source must report lost samples with a ``Gap``.
    """

    #: The samples, shaped (samples, channels).
    samples: Floats
    #: An identifier of the sender's run. The numbering of samples starts again in each run.
    run: str | None = None
    #: The number of the chunk's first sample within its run.
    first_sample: int | None = None
    #: The value of ``time.monotonic()`` when the last sample reached this machine. It is used to measure lag.
    arrived: float | None = None
    #: The last sample's time in seconds on the sender's clock. It is used to measure the true sampling rate.
    stamp: float | None = None


@dataclass(frozen=True)
class Gap:
    """A break in the stream before the next chunk."""

    #: The number of samples that were lost, or 0 if that is unknown.
    missing: int
    #: The cause in a few words, for the ``gap`` event.
    reason: str


@dataclass(frozen=True)
class Link:
    """A report on a live source's connection."""

    #: True if the source has connected. False if it has no connection and keeps trying.
    connected: bool
    #: An explanation for people, such as why the connection failed.
    detail: str = ""


@dataclass(frozen=True)
class Rejected:
    """A report that a live source skipped some input, such as a malformed message."""

    #: The category, such as "oversized". It becomes a metric's label, so use one of a few fixed words.
    kind: str
    #: An explanation for people.
    detail: str
