"""Saying in plain words what a warning or an alarm has seen, and where."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Floats
from .evidence.features import LEAST_RISE
from .evidence.measures import EDGES_HZ, REGULARITY, SLOPE_REGULARITY
from .evidence.reading import Evidence
from .evidence.sizes import BANDS
from .regions import region_of

_MAX_NAMED = 8
#: A channel is involved if it has this share of the strongest one's evidence.
_INVOLVED_SHARE = 1 / 3
#: Those with this share are the strongest. The message names a few of them, and it takes more to be widespread.
_STRONGEST_SHARE, _FEW = 3 / 4, 4
#: A signal is called rhythmic if it has this correlation with itself one and two periods earlier. Slow
#: waves need more, since the few of them in a window often line up by chance.
_RHYTHMIC, _SLOW_RHYTHMIC, _SLOW_HZ = 0.35, 0.6, 2.5


@dataclass(frozen=True)
class _Activity:
    """The activity that one channel shows: a rhythm, or a rise in one band."""

    #: In Hz. The frequency is None where there is no rhythm.
    band: tuple[float, float]
    frequency: float | None
    #: The amplitude in that band, over the baseline's.
    rise: float

    def __str__(self) -> str:
        if self.frequency:
            return f"rhythmic {self.frequency:g} Hz activity"
        return f"increased {self.band[0]:g} to {self.band[1]:g} Hz activity"


def explain(
    channels: Sequence[str], strength: Floats, evidence: Evidence, measured: Floats, agreeing: list[str]
) -> tuple[str, dict[str, Any]]:
    """What is seen and where, in words and as an event's fields.

    ``strength`` is each channel's evidence, and ``measured`` holds its measures of the last step.
    """
    order = np.argsort(-strength.round(6), kind="stable")
    involved = order[strength[order] >= _INVOLVED_SHARE * strength[order[0]]].tolist()
    strongest = [one for one in involved if strength[one] >= _STRONGEST_SHARE * strength[order[0]]]
    rises = evidence.scorer_rises.round(1).tolist()
    activities = [_activity(rises[channel], measured[channel]) for channel in involved]
    main = next((one for one in activities[: len(strongest)] if one.frequency), activities[0])
    details = {
        "kind": "episode",
        "detectors": [*(["rhythm"] if main.frequency else []), "scorer", *agreeing],
        "channels": [channels[channel] for channel in involved],
        "bands": [list(band) for band in dict.fromkeys(_rule_band(one.band[0]) for one in (main, *activities))],
        "frequency": main.frequency,
        "rise": main.rise,
    }
    place = _place(channels, [channels[channel] for channel in strongest])
    return f"{main}, {place}, at {main.rise:g} times the baseline's amplitude", details


def _activity(rises: list[float], measured: Floats) -> _Activity:
    """A rhythm in a band that has risen, or else the band that has risen most.

    The signal's slope shows a rhythm that slow waves hide.
    """
    bands = list(pairwise(EDGES_HZ))
    for at in (REGULARITY, SLOPE_REGULARITY):
        regularity, frequency = measured[at : at + 2].tolist()  # Each regularity is followed by its frequency.
        if regularity >= (_SLOW_RHYTHMIC if frequency < _SLOW_HZ else _RHYTHMIC):
            for band, rise in zip(bands, rises, strict=True):
                if band[0] <= frequency < band[1] and rise > np.exp(LEAST_RISE):
                    return _Activity(band, round(frequency, 1), rise)
    return _Activity(bands[rises.index(max(rises))], None, max(rises))


def _rule_band(hertz: float) -> tuple[float, float]:
    """The band that an event's field ``bands`` gives for a frequency. These are wider than the scorer's."""
    return next(band for band in BANDS.values() if hertz < band[1])


def _place(channels: Sequence[str], strongest: list[str]) -> str:
    if len(strongest) == len(channels) <= _FEW:
        return f"on {', '.join(strongest)}"
    if 2 * len(strongest) > len(channels) and len(strongest) > _FEW:
        return f"widespread ({len(strongest)} of {len(channels)} channels)"
    names, region = listed(strongest, _FEW), region_of(strongest, channels)
    return f"strongest {region} ({names})" if region else f"strongest on {names}"


def listed(names: Sequence[str], most: int = _MAX_NAMED) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")
