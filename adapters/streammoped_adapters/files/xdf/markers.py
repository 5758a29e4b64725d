"""Places the markers of one XDF stream among the samples of another."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

#: One sample in each stretch of this length relates the stamps to the sample count.
_STRETCH_SECONDS = 2.0
#: A marker that is at most this far outside the samples is moved to their edge.
_EDGE_SECONDS = 0.1


def place_markers(stamps: Floats, items: Iterable[Chunk | Gap], times: Floats, rate: float) -> Floats:
    """Convert the markers' ``stamps`` to the monitor's seconds, which count samples, including those of gaps.

    ``items`` are the stream as it is read, and ``times`` are its samples' stamps. A marker gets NaN if no sample is
    near it, or if the clock was set back and the marker fits in more than one place.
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
        anchor_stamps, anchor_seconds = _anchors(
            times[start:stop], seconds[start:stop], max(1, round(_STRETCH_SECONDS * rate))
        )
        if len(anchor_stamps):
            found = stamps + np.interp(stamps, anchor_stamps, anchor_seconds - anchor_stamps)
            kept = np.clip(found, seconds[start], seconds[stop - 1])
            inside = np.abs(found - kept) <= edge
            placed[inside], fits = kept[inside], fits + inside
    return np.where(fits == 1, placed, np.nan)


def _anchors(times: Floats, seconds: Floats, size: int) -> tuple[Floats, Floats]:
    """Return the stamps and seconds of samples that were stamped with little delay, leaving out stray stamps."""
    times, seconds = times[np.isfinite(times)], seconds[np.isfinite(times)]
    delays = times - seconds
    parts = (delays[start : start + size] for start in range(0, len(delays), size))
    chosen = np.array([index * size + np.argsort(part)[len(part) // 20] for index, part in enumerate(parts)], int)
    if len(chosen) > 2:
        jumps = np.diff(delays[chosen])
        strays = (jumps[:-1] * jumps[1:] < 0) & (np.minimum(np.abs(jumps[:-1]), np.abs(jumps[1:])) > _STRETCH_SECONDS)
        chosen = chosen[np.r_[True, ~strays, True]]
    return np.maximum.accumulate(times[chosen]), seconds[chosen]
