"""Placing markers among the samples of another stream."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

#: One sample in each stretch of this length ties the two clocks together.
_STRETCH_SECONDS = 2.0
#: A marker that lies no further outside the samples than this is put at their edge.
_EDGE_SECONDS = 0.1


def place(stamps: Floats, items: Iterable[Chunk | Gap], times: Floats, rate: float) -> Floats:
    """The seconds of each of the ``stamps`` as the monitor counts them: in samples, those of gaps included.

    ``items`` are the stream as it is read, and ``times`` its samples' stamps. A stamp gets NaN if no sample is near
    it, or if the clock was set back and it fits in more than one place.
    """
    missing, resets, count = np.zeros(len(times) + 1), {0, len(times)}, 0
    for item in items:
        if isinstance(item, Chunk):
            count += len(item.samples)
        elif item.missing:
            missing[count] += item.missing
        else:
            resets.add(count)
    seconds = (np.arange(len(times)) + np.cumsum(missing)[:-1]) / rate
    placed, fits, edge = np.full(len(stamps), np.nan), np.zeros(len(stamps), int), max(_EDGE_SECONDS, 1.5 / rate)
    for start, stop in pairwise(sorted(resets)):
        own, counted = _anchors(times[start:stop], seconds[start:stop], max(1, round(_STRETCH_SECONDS * rate)))
        if len(own):
            found = stamps + np.interp(stamps, own, counted - own)
            kept = np.clip(found, seconds[start], seconds[stop - 1])
            inside = np.abs(found - kept) <= edge
            placed[inside], fits = kept[inside], fits + inside
    return np.where(fits == 1, placed, np.nan)


def _anchors(times: Floats, seconds: Floats, size: int) -> tuple[Floats, Floats]:
    """The stamps and seconds of samples that were stamped with little delay. Those that stray are not among them."""
    times, seconds = times[np.isfinite(times)], seconds[np.isfinite(times)]
    delays = times - seconds
    parts = (delays[start : start + size] for start in range(0, len(delays), size))
    chosen = np.array([index * size + np.argsort(part)[len(part) // 20] for index, part in enumerate(parts)], int)
    if len(chosen) > 2:
        jumps = np.diff(delays[chosen])
        strays = (jumps[:-1] * jumps[1:] < 0) & (np.minimum(np.abs(jumps[:-1]), np.abs(jumps[1:])) > _STRETCH_SECONDS)
        chosen = chosen[np.r_[True, ~strays, True]]
    return np.maximum.accumulate(times[chosen]), seconds[chosen]
