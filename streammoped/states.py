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
    def meaning(self) -> "StateMeaning":
        return _MEANINGS[self]


@dataclass(frozen=True)
class StateMeaning:
    #: What the screen says.
    words: str
    #: Whether the bed is watched in full, whether what is shown of it is current, and whether to stand out.
    ready: bool = False
    current: bool = False
    fault: bool = True


_MEANINGS = {
    BedState.WATCHING: StateMeaning("Watching", ready=True, current=True, fault=False),
    BedState.BASELINE: StateMeaning("Taking a baseline", current=True, fault=False),
    BedState.REFILLING: StateMeaning("REFILLING: cannot detect in full", current=True),
    BedState.NO_SIGNAL: StateMeaning("NO SIGNAL: too few good channels", current=True),
    BedState.LOSSY: StateMeaning("LOSING SAMPLES: cannot detect in full", current=True),
    BedState.WAITING: StateMeaning("NO DATA: waiting for the source"),
    BedState.STALE: StateMeaning("STALE DATA: no new samples"),
    BedState.STALLED: StateMeaning("STALE DATA: the source has stalled"),
    BedState.DISCONNECTED: StateMeaning("SOURCE LOST: not monitoring"),
    BedState.OVERLOADED: StateMeaning("OVERLOADED: samples are late or dropped"),
    BedState.WRONG_RATE: StateMeaning("WRONG RATE: every frequency is misread", current=True),
    BedState.FAILED: StateMeaning("FAILED: not monitoring"),
    BedState.UNREACHABLE: StateMeaning("UNREACHABLE: not monitoring"),
    BedState.ENDED: StateMeaning("ENDED: not monitoring"),
}
