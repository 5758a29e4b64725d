"""Saying in plain words what a warning or an alarm has seen, and where."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from .evidence import rules
from .evidence.measures import EDGES_HZ, FREQUENCY, REGULARITY
from .evidence.reading import Evidence
from .evidence.sizes import BANDS
from .regions import are_on_scalp, region_of

_MAX_NAMED = 8
#: A channel is involved if it has this share of the strongest one's evidence.
_INVOLVED_SHARE = 1 / 3
#: The message names up to this many of them, which have this share.
_MOST_STRONGEST, _STRONGEST_SHARE = 3, 2 / 3
#: A signal is called rhythmic if it has this correlation with itself one and two periods earlier. Slow
#: waves need more, since the few of them in a window often line up by chance.
_RHYTHMIC, _SLOW_RHYTHMIC, _SLOW_HZ = 0.35, 0.6, 2.5
_RULE_BANDS = tuple(BANDS.values())


@dataclass(frozen=True)
class _Activity:
    """What one channel shows."""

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
    strongest = [one for one in involved[:_MOST_STRONGEST] if strength[one] >= _STRONGEST_SHARE * strength[order[0]]]
    activities = [_activity(evidence, channel, measured[channel]) for channel in involved]
    main = next((one for one in activities[: len(strongest)] if one.frequency), activities[0])
    by_rules = main.frequency or (evidence.facts[involved, rules.SCORE] > 0).any()
    details = {
        "kind": "episode",
        "detectors": [*(["rhythm"] if by_rules else []), "scorer", *agreeing],
        "channels": [channels[channel] for channel in involved],
        "bands": [list(band) for band in dict.fromkeys(_rule_band(one.band[0]) for one in (main, *activities))],
        "frequency": main.frequency,
        "rise": main.rise,
    }
    place = _place(channels, [channels[channel] for channel in strongest], len(involved))
    return f"{main}, {place}, at {main.rise:g} times the baseline's amplitude", details


def _activity(evidence: Evidence, channel: int, measured: Floats) -> _Activity:
    """The rules' reading if they have one. They see nothing in weak activity, which the scorer's inputs describe."""
    facts = evidence.facts[channel].tolist()
    if facts[rules.SCORE] > 0:
        band, frequency, rise = _RULE_BANDS[int(facts[rules.BAND])], facts[rules.FREQUENCY], facts[rules.RISE]
    else:
        rises = evidence.scorer_rises[channel]
        risen, frequency = int(rises.argmax()), float(measured[FREQUENCY])
        band, rise = (EDGES_HZ[risen], EDGES_HZ[risen + 1]), float(rises[risen])
        frequency *= band[0] <= frequency < band[1]
    is_rhythmic = frequency and measured[REGULARITY] >= (_SLOW_RHYTHMIC if frequency < _SLOW_HZ else _RHYTHMIC)
    return _Activity(band, round(frequency, 1) if is_rhythmic else None, round(rise, 1))


def _rule_band(hertz: float) -> tuple[float, float]:
    return next(band for band in _RULE_BANDS if hertz < band[1])


def _place(channels: Sequence[str], strongest: list[str], involved: int) -> str:
    region, names = region_of(strongest) if are_on_scalp(channels) else "", ", ".join(strongest)
    if len(strongest) == len(channels):  # With no other channel to compare, nothing says where it is strongest.
        return f"on {names}"
    spread = f"on {involved} of {len(channels)} channels, " if 2 * involved > len(channels) > _MAX_NAMED else ""
    return spread + (f"strongest {region} ({names})" if region else f"strongest on {names}")


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
