"""Input validation shared by the offline methods."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError

MAX_RESAMPLES = 100_000
MAX_EXCESSES = 100_000


def check_varies(x: Floats, channels: Sequence[str]) -> None:
    if len(constant := np.flatnonzero(np.ptp(x, axis=0) == 0)):
        raise InputError(f"series {channels[constant[0]]} is constant; leave it out with --channels")


def check_length(x: Floats, minimum: int, remedy: str = "give a longer series") -> None:
    if len(x) < minimum:
        raise InputError(f"too few samples: there are {len(x)} and this needs {minimum}; {remedy}")


def check_share(**shares: float) -> None:
    """Check that each named value lies strictly between 0 and 1."""
    for name, value in shares.items():
        if not 0 < value < 1:
            raise InputError(f"{name} is {value:g}; choose a value between 0 and 1")


def check_resamples(count: int, alpha: float) -> None:
    """Check that ``count`` resamples can give a p-value as small as ``alpha``, and are not too many."""
    check_share(alpha=alpha)
    if not 1 / alpha - 1 <= count <= MAX_RESAMPLES:
        minimum = int(np.ceil(1 / alpha - 1))
        raise InputError(f"{count} resamples do not suit alpha = {alpha:g}; use {minimum} to {MAX_RESAMPLES}")


def excesses_over(x: Floats, level: float, minimum: int) -> tuple[Ints, Floats]:
    """Return the times and sizes of all series' excesses over ``level``, in time order."""
    if np.ptp(x) == 0:
        raise InputError("the series is constant, so it has no tail; choose another with --channels")
    times, series = np.nonzero(x > level)
    if not minimum <= len(times) <= MAX_EXCESSES:
        amount, remedy = ("few", "lower") if len(times) < minimum else ("many", "raise")
        raise InputError(
            f"too {amount} exceedances: {len(times)} over {level:.4g}, and this takes {minimum} to {MAX_EXCESSES}; "
            f"{remedy} the threshold"
        )
    return times, x[times, series] - level
