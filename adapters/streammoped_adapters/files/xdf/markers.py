"""Placing markers among the samples of another stream."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap


def place(stamps: Floats, items: Iterable[Chunk | Gap], times: Floats, rate: float) -> Floats:
    """The seconds of each of the ``stamps`` as the monitor counts them: in samples, those of gaps included.

    ``items`` are the stream as it is read, and ``times`` its samples' stamps. A stamp gets NaN if no sample is near
    it, or if the clock was set back and it fits in more than one place.
    """
    missing, breaks, count = np.zeros(len(times) + 1), {0, len(times)}, 0
    for item in items:
        if isinstance(item, Chunk):
            count += len(item.samples)
            continue
        missing[count] += item.missing
        if 0 < count < len(times) and times[count] < times[count - 1]:
            breaks.add(count)
    seconds = (np.arange(len(times)) + np.cumsum(missing)[:-1]) / rate
    placed, fits = np.full(len(stamps), np.nan), np.zeros(len(stamps), int)
    for start, stop in pairwise(sorted(breaks)):
        own, counted = _rising(times[start:stop], seconds[start:stop])
        if len(own):
            inside = (stamps >= own[0] - 1.5 / rate) & (stamps <= own[-1] + 1.5 / rate)
            placed[inside], fits = np.interp(stamps[inside], own, counted), fits + inside
    return np.where(fits == 1, placed, np.nan)


def _rising(times: Floats, seconds: Floats) -> tuple[Floats, Floats]:
    """Without the stamps that stray: those outside of what their neighbours span."""
    times, seconds = times[np.isfinite(times)], seconds[np.isfinite(times)]
    if len(times) > 2:
        times = np.r_[times[0], np.median([times[:-2], times[1:-1], times[2:]], axis=0), times[-1]]
    return np.maximum.accumulate(times), seconds
