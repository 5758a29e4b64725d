"""The states of a bed, and what each one means to the metrics, ``/readyz`` and the screen."""

from dataclasses import dataclass
from enum import StrEnum


class BedState(StrEnum):
    """The state of a bed. The first five come from its monitor, and the others from its source or its service."""

    WATCHING = "watching"
    BASELINE = "baseline"
    REFILLING = "refilling"
    NO_SIGNAL = "no-signal"
    LOSSY = "lossy"
    WAITING = "waiting"
    STARTING = "starting"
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
    """How a state is presented. The screen's API sends the fields by name."""

    #: The text on the screen.
    words: str
    #: Whether the bed is fully monitored.
    ready: bool = False
    #: Whether the data that is shown for the bed is up to date.
    current: bool = False
    #: Whether the screen highlights the state as a fault.
    fault: bool = True


_MEANINGS = {
    BedState.WATCHING: StateMeaning("Watching", ready=True, current=True, fault=False),
    BedState.BASELINE: StateMeaning("Taking a baseline", current=True, fault=False),
    BedState.REFILLING: StateMeaning("REFILLING: cannot detect in full", current=True),
    BedState.NO_SIGNAL: StateMeaning("NO SIGNAL: too few good channels", current=True),
    BedState.LOSSY: StateMeaning("LOSING SAMPLES: cannot detect in full", current=True),
    BedState.WAITING: StateMeaning("NO DATA: waiting for the source"),
    BedState.STARTING: StateMeaning("STARTING: samples are queued, and not monitored yet"),
    BedState.STALE: StateMeaning("STALE DATA: no new samples"),
    BedState.STALLED: StateMeaning("STALE DATA: the source has stalled"),
    BedState.DISCONNECTED: StateMeaning("SOURCE LOST: not monitoring"),
    BedState.OVERLOADED: StateMeaning("OVERLOADED: samples are late or dropped"),
    BedState.WRONG_RATE: StateMeaning("WRONG RATE: every frequency is misread", current=True),
    BedState.FAILED: StateMeaning("FAILED: not monitoring"),
    BedState.UNREACHABLE: StateMeaning("UNREACHABLE: not monitoring"),
    BedState.ENDED: StateMeaning("ENDED: not monitoring"),
}
