"""The states of a bed, and what each one means to the metrics, ``/readyz`` and the screen."""

from dataclasses import dataclass
from enum import StrEnum


class BedState(StrEnum):
    """A monitor is in one of the first five. The others are about what feeds it or runs it."""

    WATCHING = "watching"
    BASELINE = "baseline"
    REFILLING = "refilling"
    NO_SIGNAL = "no-signal"
    LOSSY = "lossy"
    WAITING = "waiting"
    STALE = "stale"
    STALLED = "stalled"
    DISCONNECTED = "disconnected"
    OVERLOADED = "overloaded"
    WRONG_RATE = "wrong-rate"
    FAILED = "failed"
    UNREACHABLE = "unreachable"
    ENDED = "ended"

    @property
    def meaning(self) -> "Meaning":
        return _MEANINGS[self]


@dataclass(frozen=True)
class Meaning:
    #: What the screen says.
    words: str
    #: Whether the bed is watched in full, whether what is shown of it is current, and whether to stand out.
    ready: bool = False
    current: bool = False
    fault: bool = True


_MEANINGS = {
    BedState.WATCHING: Meaning("Watching", ready=True, current=True, fault=False),
    BedState.BASELINE: Meaning("Taking a baseline", current=True, fault=False),
    BedState.REFILLING: Meaning("REFILLING: cannot detect in full", current=True),
    BedState.NO_SIGNAL: Meaning("NO SIGNAL: too few good channels", current=True),
    BedState.LOSSY: Meaning("LOSING SAMPLES: cannot detect in full", current=True),
    BedState.WAITING: Meaning("NO DATA: waiting for the source"),
    BedState.STALE: Meaning("STALE DATA: no new samples"),
    BedState.STALLED: Meaning("STALE DATA: the source has stalled"),
    BedState.DISCONNECTED: Meaning("SOURCE LOST: not monitoring"),
    BedState.OVERLOADED: Meaning("OVERLOADED: samples are late or dropped"),
    BedState.WRONG_RATE: Meaning("WRONG RATE: every frequency is misread", current=True),
    BedState.FAILED: Meaning("FAILED: not monitoring"),
    BedState.UNREACHABLE: Meaning("UNREACHABLE: not monitoring"),
    BedState.ENDED: Meaning("ENDED: not monitoring"),
}
