"""Shortens an event that is over a broker's maximum packet size. Otherwise it would hold up all later events."""

import json
import math
import time
from collections.abc import Mapping
from typing import Any

_SHORTENABLE_TEXTS = ("message", "note")
_LOSSES_BEFORE_GUESSING, _SMALLEST_GUESS_BYTES, _GUESS_SECONDS = 3, 400, 120.0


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


class SizeLimitGuess:
    """A guess at a size limit that the broker has not stated, and enforces by closing the connection.

    The cause of a lost connection may be something else, so the guess soon expires.
    """

    def __init__(self) -> None:
        self._event_id, self._losses = "", 0
        self._bytes, self._until = math.inf, 0.0

    @property
    def max_bytes(self) -> float:
        return self._bytes if time.monotonic() < self._until else math.inf

    def note_loss(self, event_id: str, event_bytes: int) -> None:
        """Count a connection that was lost while this event was under way."""
        self._event_id, self._losses = event_id, self._losses + 1 if event_id == self._event_id else 1
        if self._losses >= _LOSSES_BEFORE_GUESSING:
            self._bytes = max(0.75 * min(event_bytes, self.max_bytes), _SMALLEST_GUESS_BYTES)
            self._until = time.monotonic() + _GUESS_SECONDS
