"""Tracks dropouts: gaps that are short enough to bridge, so that the detectors' windows continue across them."""

#: A gap shorter than this is bridged.
MAX_BRIDGE_SECONDS = 1.0
#: A dropout also spoils the signal around it, for twice its own length but at most this long.
_MAX_SPOILT_SECONDS = 0.2
#: Each second of received signal reduces the deficit by this many seconds.
_RECOVERY_RATE = 0.3
#: The stream is lossy while the deficit is above this.
_LOSSY_DEFICIT_SECONDS = 3.0
#: The deficit is capped, so that a stream recovers soon after its dropouts stop.
_MAX_DEFICIT_SECONDS = 5.0


class DropoutTracker:
    """Decides whether dropouts are so frequent that the stream is lossy.

    It is a leaky bucket: each dropout adds to a deficit in seconds, and received signal drains it. ``time_scale``
    multiplies the limits, for slow streams.
    """

    def __init__(self, time_scale: float) -> None:
        self._time_scale = time_scale
        #: The deficit in seconds at the end of the last dropout.
        self._deficit = 0.0
        self._last_end = 0.0

    def __bool__(self) -> bool:
        """Return whether there has been any dropout."""
        return bool(self._deficit)

    def add(self, began: float, seconds: float) -> None:
        deficit = self._deficit_at(began) + seconds + min(2 * seconds, _MAX_SPOILT_SECONDS)
        self._deficit = min(deficit, _MAX_DEFICIT_SECONDS * self._time_scale)
        self._last_end = began + seconds

    def is_lossy(self, now: float) -> bool:
        return self._deficit_at(now) > _LOSSY_DEFICIT_SECONDS * self._time_scale

    def _deficit_at(self, now: float) -> float:
        return max(self._deficit - _RECOVERY_RATE * max(now - self._last_end, 0.0), 0.0)

    def state(self) -> list[float]:
        return [self._deficit, self._last_end]

    def load(self, state: list[float]) -> None:
        self._deficit, self._last_end = state
