"""Decides when the monitor renews its baseline by itself: to add a channel, or to replace a suspect baseline."""

from dataclasses import dataclass

from .._arrays import Bools

#: After this long the monitor accepts a compromise: a baseline that loses as many channels as it gains, or one that is
#: not suspect although it is not clearly calm.
_MAX_WAIT_SECONDS = 600.0


@dataclass(frozen=True)
class BaselineQuality:
    """The facts by which two baselines are compared."""

    #: The channels that it covers.
    usable: Bools
    #: Whether it looks like an episode.
    suspect: bool
    #: Whether it is clearly free of whatever made the previous baseline suspect.
    calm: bool = False


def wants_renewal(old: BaselineQuality, good: Bools) -> bool:
    """Return whether to collect a new baseline. ``good`` marks the channels that have been good for a while."""
    return old.suspect or bool((good & ~old.usable).any())


def is_better(new: BaselineQuality, old: BaselineQuality, good: Bools, waited: float) -> bool:
    """Return whether ``new`` should replace ``old``. ``waited`` is the seconds since the renewal began."""
    loses_good_channel = (old.usable & good & ~new.usable).any()
    if loses_good_channel or (new.suspect and not old.suspect):
        return False
    if new.usable.sum() > old.usable.sum():
        return True
    if (new.usable & ~old.usable).any() and waited >= _MAX_WAIT_SECONDS:
        return True
    calm = new.calm or (not new.suspect and waited >= _MAX_WAIT_SECONDS)
    # A calm baseline must still cover at least half as many channels as the suspect one.
    return old.suspect and calm and 2 * new.usable.sum() >= old.usable.sum()
