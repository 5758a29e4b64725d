"""Finds the pauses of a Persyst recording, which MNE ignores."""

import re
from itertools import pairwise
from pathlib import Path

_DAY_SECONDS = 86_400
#: A shorter delay is no pause: the times are rounded, and the wall clock and the sample clock drift apart.
_MIN_PAUSE_SECONDS = 1.0


def find_pauses(path: Path, rate: float) -> dict[int, int]:
    """Return, for the first sample after each pause, how many samples are missing before it.

    The layout file gives the time of day at which each piece starts.
    """
    section = re.search(rb"\[SampleTimes\]([^\[]*)", path.read_bytes(), re.I)
    entries = re.findall(rb"(?m)^\s*(\d{1,15})\s*=\s*(\d{1,12}\.?\d*)", section[1] if section else b"")
    found = {}
    for (first, began), (sample, time) in pairwise((int(sample), float(time)) for sample, time in entries):
        late = time - began - (sample - first) / rate
        if late < -3600:  # The time of day has passed midnight.
            late = (late + _DAY_SECONDS) % _DAY_SECONDS
        if _MIN_PAUSE_SECONDS < late < _DAY_SECONDS - 3600 or late > _DAY_SECONDS:
            found[sample] = round(late * rate)
    return found
