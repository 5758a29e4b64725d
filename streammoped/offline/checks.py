"""Checks that the offline methods share."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError

MAX_RESAMPLES = 100_000
MAX_EXCESSES = 100_000


def check_varies(x: Floats, channels: Sequence[str]) -> None:
    if len(constant := np.flatnonzero(np.ptp(x, axis=0) == 0)):
        raise InputError(f"series {channels[constant[0]]} is constant; leave it out with --channels")


def check_length(x: Floats, least: int, remedy: str = "give a longer series") -> None:
    if len(x) < least:
        raise InputError(f"too few samples: there are {len(x)} and this needs {least}; {remedy}")


def check_share(**shares: float) -> None:
    for name, value in shares.items():
        if not 0 < value < 1:
            raise InputError(f"{name} is {value:g}; choose a value between 0 and 1")


def check_resamples(count: int, alpha: float) -> None:
    check_share(alpha=alpha)
    if not 1 / alpha - 1 <= count <= MAX_RESAMPLES:
        least = int(np.ceil(1 / alpha - 1))
        raise InputError(f"{count} resamples do not suit alpha = {alpha:g}; use {least} to {MAX_RESAMPLES}")


def excesses_over(x: Floats, level: float, least: int) -> tuple[Ints, Floats]:
    """The times and sizes of the excesses of all series, in order of time."""
    if np.ptp(x) == 0:
        raise InputError("the series is constant, so it has no tail; choose another with --channels")
    times, series = np.nonzero(x > level)
    if not least <= len(times) <= MAX_EXCESSES:
        amount, remedy = ("few", "lower") if len(times) < least else ("many", "raise")
        raise InputError(
            f"too {amount} exceedances: {len(times)} over {level:.4g}, and this takes {least} to {MAX_EXCESSES}; "
            f"{remedy} the threshold"
        )
    return times, x[times, series] - level
