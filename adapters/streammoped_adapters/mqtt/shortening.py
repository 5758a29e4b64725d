"""Shortens an event that is over a broker's maximum packet size. Otherwise it would hold up all later events."""

import json
from collections.abc import Mapping
from typing import Any

_SHORTENABLE_TEXTS = ("message", "note")


def json_within(limit: float, fields: Mapping[str, Any]) -> bytes:
    """Return the fields as JSON, in at most ``limit`` bytes if that is possible.

    The longest list, table or free text is halved until it fits. Each keeps its type, and ``shortened`` is set to true.
    """
    fields = dict(fields)
    while len(payload := json.dumps(fields, allow_nan=False).encode()) > limit:
        names = [name for name, value in fields.items() if value and _is_shortenable(name, value)]
        if not names:
            break
        value = fields[longest := max(names, key=lambda name: len(json.dumps(fields[name])))]
        half = len(value) // 2
        fields[longest] = dict(list(value.items())[:half]) if isinstance(value, dict) else value[:half]
        fields["shortened"] = True
    return payload


def _is_shortenable(name: str, value: object) -> bool:
    return isinstance(value, list | tuple | dict) or (name in _SHORTENABLE_TEXTS and isinstance(value, str))
