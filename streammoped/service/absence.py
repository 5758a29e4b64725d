"""How long a bed has had no samples. After a long absence it may hold another patient."""

import time
from typing import NamedTuple

#: A clock that is this far behind the last stored sample has gone back.
_BACKWARDS_SECONDS = 2.0
#: For this long after a restart, a step of the clock corrects the length of the break. It must be at least this large.
_CORRECTION_WINDOW_SECONDS, _CORRECTION_STEP_SECONDS = 3600.0, 60.0


class Break(NamedTuple):
    """A break in the signal."""

    seconds: float
    #: How far the clock is behind the last sample before a restart. If that is above 0, ``seconds`` may be too short.
    clock_went_back: float = 0.0


class AbsenceTimer:
    """Measures the breaks between chunks.

    After a restart, ``last_seen`` and ``last_run`` are the Unix time and the run of the last sample before it. That
    break is measured by the date, which a device with no battery clock learns only some time after booting.
    """

    def __init__(self, last_seen: float | None = None, last_run: str | None = None) -> None:
        self._last_seen, self._last_run = last_seen, last_run
        self._last_arrival: float | None = None
        self._gap_seconds = 0.0
        #: When the first chunk after the restart arrived, while a step of the clock may still correct that break.
        self._resumed_at: float | None = None
        self._restart_seconds = 0.0

    def add_gap(self, seconds: float) -> None:
        self._gap_seconds += seconds

    def stop_correcting(self) -> None:
        """Stop correcting the break of the restart."""
        self._last_seen = self._resumed_at = None

    def break_before(self, run: str | None, arrived: float, chunk_seconds: float) -> Break:
        """Return the break before a chunk, by the sample count or by the clock, whichever is longer."""
        arrived += _suspended_seconds()
        last_arrival, gap_seconds = self._last_arrival, self._gap_seconds
        self._last_arrival, self._gap_seconds = arrived, 0.0
        if last_arrival is not None:
            corrected = self._corrected_restart() if self._resumed_at else 0.0
            return Break(max(gap_seconds, arrived - last_arrival - chunk_seconds, corrected))
        if not self._last_seen:
            return Break(gap_seconds)
        self._restart_seconds = silence = time.time() - self._last_seen
        if run is None or run != self._last_run:  # Otherwise the sample count has measured the break.
            self._resumed_at = _steady_time()
        return Break(max(gap_seconds, silence - chunk_seconds), -silence if silence < -_BACKWARDS_SECONDS else 0.0)

    def _corrected_restart(self) -> float:
        """Return the length of the restart's break if the clock has just stepped forward, and otherwise 0."""
        assert self._resumed_at and self._last_seen
        elapsed = _steady_time() - self._resumed_at
        seconds = time.time() - elapsed - self._last_seen
        if elapsed > _CORRECTION_WINDOW_SECONDS:
            self.stop_correcting()
        elif seconds > self._restart_seconds + _CORRECTION_STEP_SECONDS:
            self._restart_seconds = seconds
            return seconds
        return 0.0


def _steady_time() -> float:
    return time.monotonic() + _suspended_seconds()


def _suspended_seconds() -> float:
    """Return how long this machine has been suspended, which ``time.monotonic`` omits. Only Linux reports it."""
    if not hasattr(time, "CLOCK_BOOTTIME"):
        return 0.0
    return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)


def format_duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
