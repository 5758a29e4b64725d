"""When the monitor takes a new baseline by itself: so that a channel can join, or to replace a doubted one."""

from dataclasses import dataclass

from .._arrays import Bools

#: A channel that is away keeps its baseline for this long, unless more channels gain one. A doubted baseline
#: waits as long for a stretch that is clearly calm.
_PATIENCE_SECONDS = 600.0


@dataclass(frozen=True)
class Standing:
    """Of a baseline: the channels that it covers, and whether the policy doubts it."""

    usable: Bools
    doubted: bool
    #: Whether it is clearly free of what the baseline before it was doubted for.
    calm: bool = False


def wants_renewal(old: Standing, good: Bools) -> bool:
    """``good`` are the channels that have been good for a while."""
    return old.doubted or bool((good & ~old.usable).any())


def is_better(new: Standing, old: Standing, good: Bools, waited: float) -> bool:
    """``waited`` is for how many seconds a new one has been wanted."""
    if (old.usable & good & ~new.usable).any() or (new.doubted and not old.doubted):
        return False
    if new.usable.sum() > old.usable.sum():
        return True
    if (new.usable & ~old.usable).any() and waited >= _PATIENCE_SECONDS:
        return True
    calm = new.calm or (not new.doubted and waited >= _PATIENCE_SECONDS)
    # A calm stretch on a few channels alone is no ground to give up the rest.
    return old.doubted and calm and 2 * new.usable.sum() >= old.usable.sum()
