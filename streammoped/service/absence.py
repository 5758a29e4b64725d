"""How long a bed has had no samples. After long enough, it may hold another patient."""

import time


class AbsenceTimer:
    def __init__(self, last_seen: float | None = None) -> None:
        """``last_seen`` is the Unix time of the last sample before a restart."""
        self._last_seen = last_seen
        self._heard: float | None = None
        self._missing = 0.0

    def gap(self, seconds: float) -> None:
        self._missing += seconds

    def before(self, arrived: float, length: float) -> float:
        """The seconds of the break before a chunk of ``length``, by the count or the clock, whichever is longer."""
        heard = arrived + _suspended()
        if self._heard is not None:
            silence = heard - self._heard
        else:  # Read only now: a device with no clock of its own has had the time to be told the date.
            silence = time.time() - self._last_seen if self._last_seen else 0.0
        seconds = max(self._missing, silence - length)
        self._heard, self._missing = heard, 0.0
        return seconds


def _suspended() -> float:
    """The seconds that this machine has slept, which ``time.monotonic`` leaves out. Only Linux tells."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0.0
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)


def in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
