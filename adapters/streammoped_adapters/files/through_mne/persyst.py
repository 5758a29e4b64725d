"""The pauses of a Persyst recording, which MNE passes over."""

import re
from itertools import pairwise
from pathlib import Path

_DAY = 86_400
#: The times are rounded, and the two clocks drift.
_LEAST_SECONDS = 1.0


def pauses(path: Path, rate: float) -> dict[int, int]:
    """How many samples are missing before each of some. The layout gives the time of day at each piece's start."""
    section = re.search(rb"\[SampleTimes\]([^\[]*)", path.read_bytes(), re.I)
    entries = re.findall(rb"(?m)^\s*(\d{1,15})\s*=\s*(\d{1,12}\.?\d*)", section[1] if section else b"")
    found = {}
    for (first, began), (sample, time) in pairwise((int(sample), float(time)) for sample, time in entries):
        late = time - began - (sample - first) / rate
        late = (late + _DAY) % _DAY if late < -3600 else late
        if _LEAST_SECONDS < late < _DAY - 3600 or late > _DAY:
            found[sample] = round(late * rate)
    return found
