"""How long a bed has had no samples. After a long absence it may hold another patient."""

import time


class AbsenceTimer:
    """Measures the breaks between chunks. ``last_seen`` is the Unix time of the last sample before a restart."""

    def __init__(self, last_seen: float | None = None) -> None:
        self._last_seen = last_seen
        self._last_arrival: float | None = None
        self._gap_seconds = 0.0

    def add_gap(self, seconds: float) -> None:
        self._gap_seconds += seconds

    def break_before(self, arrived: float, chunk_seconds: float) -> float:
        """Return the seconds of the break before a chunk, by the sample count or by the clock, whichever is longer."""
        arrived += _suspended_seconds()
        if self._last_arrival is not None:
            silence = arrived - self._last_arrival
        else:  # The date is read this late because a device with no battery clock learns it only after booting.
            silence = time.time() - self._last_seen if self._last_seen else 0.0
        seconds = max(self._gap_seconds, silence - chunk_seconds)
        self._last_arrival, self._gap_seconds = arrived, 0.0
        return seconds


def _suspended_seconds() -> float:
    """Return how long this machine has been suspended, which ``time.monotonic`` omits. Only Linux reports it."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0.0
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
