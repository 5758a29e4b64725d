"""Describes in plain words what activity raised a warning or an alarm, and where it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._arrays import Floats
from .evidence.features import has_risen
from .evidence.measures import FREQUENCY, REGULARITY, SCORER_EDGES_HZ, SLOPE_FREQUENCY, SLOPE_REGULARITY
from .evidence.scorer import Scorer
from .evidence.sizes import RULE_BANDS
from .regions import region_of

#: The most names that a list in a message shows, by default.
_MAX_NAMED = 8
#: A channel is involved if it has this share of the strongest channel's evidence.
_INVOLVED_SHARE = 1 / 3
#: A channel is among the strongest if it has this share.
_STRONGEST_SHARE = 3 / 4
#: A message names up to this many of the strongest channels. Activity must be on more to be called widespread.
_MAX_STRONGEST_NAMED = 4
#: Activity is called rhythmic from this regularity on.
_MIN_REGULARITY = 0.35
#: Slow waves need this regularity, since a window holds few of them and they often line up by chance.
_MIN_SLOW_REGULARITY = 0.6
#: Waves below this frequency count as slow.
_SLOW_HZ = 2.5


@dataclass(frozen=True)
class _Activity:
    """The activity that one channel shows: a rhythm, or a rise in one band."""

    #: In Hz. The frequency is None where there is no rhythm.
    band: tuple[float, float]
    frequency: float | None
    #: The amplitude in that band, divided by its normal value.
    rise: float

    @property
    def reported_band(self) -> tuple[float, float]:
        """The rules' band that contains this one, for an event's field ``bands``."""
        start_hz, _ = self.band
        return next((low, high) for low, high in RULE_BANDS.values() if start_hz < high)

    def __str__(self) -> str:
        if self.frequency:
            return f"rhythmic {self.frequency:g} Hz activity"
        low, high = self.band
        return f"increased {low:g} to {high:g} Hz activity"


def explain(
    channels: Sequence[str], sums: Floats, scorer: Scorer, measures: Floats, agreeing: list[str]
) -> tuple[str, dict[str, Any]]:
    """Describe the activity and its location, as part of a message and as an event's fields.

    ``sums`` holds each channel's summed evidence, and ``measures`` its measures in the last step.
    """
    order = np.argsort(-sums.round(6), kind="stable")
    largest = sums[order[0]]
    involved = order[sums[order] >= _INVOLVED_SHARE * largest].tolist()
    strongest = [channel for channel in involved if sums[channel] >= _STRONGEST_SHARE * largest]
    activities = [_activity(scorer.band_rises(channel).round(1).tolist(), measures[channel]) for channel in involved]
    main = next((activity for activity in activities[: len(strongest)] if activity.frequency), activities[0])
    bands = dict.fromkeys(activity.reported_band for activity in (main, *activities))
    details = {
        "kind": "episode",
        "detectors": [*(["rhythm"] if main.frequency else []), "scorer", *agreeing],
        "channels": [channels[channel] for channel in involved],
        "bands": [list(band) for band in bands],
        "frequency": main.frequency,
        "rise": main.rise,
    }
    location = _describe_location(channels, [channels[channel] for channel in strongest])
    return f"{main}, {location}, at {main.rise:g} times the baseline's amplitude", details


def _activity(rises: list[float], measures: Floats) -> _Activity:
    """Find a rhythm in a band that has risen, or else the band that has risen most.

    The signal's first difference is tried too, since it shows a rhythm that slow waves hide.
    """
    bands = list(pairwise(SCORER_EDGES_HZ))
    for columns in ([REGULARITY, FREQUENCY], [SLOPE_REGULARITY, SLOPE_FREQUENCY]):
        regularity, frequency = measures[columns].tolist()
        if regularity >= (_MIN_SLOW_REGULARITY if frequency < _SLOW_HZ else _MIN_REGULARITY):
            for (low, high), rise in zip(bands, rises, strict=True):
                if low <= frequency < high and rise > 0 and has_risen(math.log(rise)):
                    return _Activity((low, high), round(frequency, 1), rise)
    return _Activity(bands[rises.index(max(rises))], None, max(rises))


def _describe_location(channels: Sequence[str], strongest: list[str]) -> str:
    if len(strongest) == len(channels) <= _MAX_STRONGEST_NAMED:
        return f"on {', '.join(strongest)}"
    if 2 * len(strongest) > len(channels) and len(strongest) > _MAX_STRONGEST_NAMED:
        return f"widespread ({len(strongest)} of {len(channels)} channels)"
    names, region = listed(strongest, _MAX_STRONGEST_NAMED), region_of(strongest, channels)
    return f"strongest {region} ({names})" if region else f"strongest on {names}"


def listed(names: Sequence[str], limit: int = _MAX_NAMED) -> str:
    """Join names with commas. Those beyond the ``limit`` are only counted, as in "C3, C4 and 2 more"."""
    more = len(names) - limit
    return ", ".join(names[:limit]) + (f" and {more} more" if more > 0 else "")
