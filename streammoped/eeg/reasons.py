"""Saying why there is a warning or an alarm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats
from .evidence import rules
from .evidence.reading import Evidence
from .evidence.sizes import BANDS

_MAX_NAMED = 8
#: The rules' band for each of the scorer's, which splits theta.
_BAND_OF = (rules.DELTA, rules.THETA, rules.THETA, rules.ALPHA, rules.BETA)


def explain(
    channels: Sequence[str], strength: Floats, evidence: Evidence, witnesses: list[str]
) -> tuple[str, dict[str, Any]]:
    """What is seen and where, in words and as an event's fields. ``strength`` is each channel's evidence."""
    order = np.argsort(-strength.round(6), kind="stable")
    involved = order[strength[order] >= strength[order[0]] / 3].tolist()
    by_rules = [channel for channel in involved if evidence.facts[channel, rules.SCORE] > 0]
    if by_rules:
        found = evidence.facts[by_rules, rules.BAND].astype(int).tolist()
        frequency, rise = evidence.facts[by_rules[0], [rules.FREQUENCY, rules.RISE]].round(1).tolist()
    else:
        found = [_BAND_OF[band] for band in evidence.scorer_rises[involved].argmax(axis=1)]
        frequency, rise = 0.0, round(float(evidence.scorer_rises[involved[0]].max()), 1)
    bands = list(dict.fromkeys(list(BANDS)[band] for band in found))
    names = [channels[channel] for channel in involved]
    what = f"{frequency:g} Hz rhythm" if frequency else "activity"
    details = {
        "kind": "episode",
        "detectors": witnesses,
        "channels": names,
        "bands": [list(BANDS[band]) for band in bands],
        "frequency": frequency or None,
        "rise": rise,
    }
    return f"{what} ({', '.join(bands)}) at {rise:g} times the baseline's amplitude on {listed(names)}", details


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
