"""The technical alarm, which is raised when there has been too little usable signal for too long."""

from collections.abc import Sequence
from typing import Any

from ..._arrays import Bools
from ..timing import Finding
from .dropouts import DropoutTracker
from .frames import Frames
from .inspector import Inspector

#: The time from the start of a fault to the alarm. Devices that test their contacts go flat for up to 20 s.
WAIT_SECONDS = 28.0
#: The signal must be good for this long to end the alarm. It is also the shortest wait after a fault is recognised.
_HOLD_SECONDS = 5.0
#: One gap adds at most this to the deficit, because a pause in a recording is already over when it is reported.
_MAX_GAP_SECONDS = 10.0
#: The monitor is blind after this many stretches in a row were too short to fill the windows, until one fills them.
_SHORT_STRETCHES = 2


class SignalLossAlarm:
    """Raises and ends the technical alarm.

    The monitor is *blind* while the signal is ``lost`` or ``lossy``, or while gaps keep the windows from filling. Each
    blind second adds to a deficit, and each good second subtracts from it. The alarm is raised when the deficit passes
    a limit, so a signal that is only mostly absent raises it too.

    ``span`` is the number of working samples that fill the windows.
    """

    def __init__(self, channels: tuple[str, ...], inspector: Inspector, span: int) -> None:
        self._span = span
        self._channels = channels
        self._silent_seconds = max(WAIT_SECONDS, inspector.silent_seconds)
        self._to_check = inspector.to_check
        self._device = inspector.device
        self._time_scale = inspector.time_limit_factor
        #: The time that it takes to recognise a flat channel counts towards the wait.
        self._deficit_limit = max(WAIT_SECONDS - inspector.flat_seconds, _HOLD_SECONDS * self._time_scale)
        self._dropouts = DropoutTracker(self._time_scale)
        #: Whether the alarm is open.
        self.open = False
        #: Whether fewer than half of the channels are good.
        self.lost = False
        #: Whether dropouts are too frequent.
        self.lossy = False
        #: How many stretches in a row ended in a gap before the windows had filled.
        self._short_stretches = 0
        #: The seconds of lost signal and of unbridged gaps, since the signal was last steadily good.
        self._lost_seconds = 0.0
        self._gap_seconds = 0.0
        #: When blindness last began or ended, or there was last a gap or a silence.
        self._steady_since = 0.0
        #: The deficit in seconds, and when it rose from zero.
        self._deficit = 0.0
        self._deficit_began = 0.0

    @property
    def _blind(self) -> bool:
        return self.lost or self.lossy or self._short_stretches >= _SHORT_STRETCHES

    def is_idle(self, frames: Frames) -> bool:
        """Return whether ``advance`` may be skipped for these frames, provided that all their channels are good."""
        if self.open or self._blind or self._deficit or self._short_stretches:
            return False
        if self._lost_seconds or self._gap_seconds:
            return False
        return not (self._dropouts and self._dropouts.is_lossy(frames.grid.seconds(frames.start)))

    def advance(self, frames: Frames, good: Bools) -> list[Finding]:
        """Process new frames. ``good`` is shaped (frames, channels)."""
        findings, grid = [], frames.grid
        for index, good_count in enumerate(good.sum(axis=1).tolist()):
            end = frames.start + (index + 1) * grid.frame
            now, was_blind = float(grid.seconds(end)), self._blind
            self.lost = 2 * good_count < len(self._channels)
            if self.lost:
                self._lost_seconds += grid.frame_seconds
            if end >= self._span:
                self._short_stretches = 0
            self.lossy = self._dropouts.is_lossy(now)
            if (blind := self._blind) != was_blind:
                self._steady_since = now
            if not blind and now - self._steady_since >= _HOLD_SECONDS:
                if self.open:
                    findings.append(self._end(now, good[index]))
                if not self._deficit:
                    self._lost_seconds = self._gap_seconds = 0.0
            if self.open:
                continue
            self._add_deficit(grid.frame_seconds if blind else -grid.frame_seconds, now)
            if self._deficit > self._deficit_limit:
                findings.append(self._raise_for_blindness(now, good[index]))
        return findings

    def dropout(self, began: float, seconds: float) -> None:
        """Record a gap that is bridged."""
        self._dropouts.add(began, seconds)
        if self._blind and not self.open:
            self._add_deficit(seconds, began)

    def gap(self, began: float, now: float, position: int) -> None:
        """Record a gap that empties the windows, after a stretch of ``position`` working samples."""
        self._steady_since = now
        self._gap_seconds += now - began
        if position < self._span:
            self._short_stretches += 1
        if self._blind and not self.open:
            self._add_deficit(min(now - began, _MAX_GAP_SECONDS * self._time_scale), began)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        """Record that no samples have arrived for ``seconds``, and raise the alarm if that is too long."""
        if seconds < self._silent_seconds:
            return []
        self._steady_since = now
        message = f"no samples have come for {seconds:.0f} s; check {self._device} and its connection"
        return [] if self.open else [self._raise(now, now, "silence", message)]

    def reset_counts(self) -> None:
        """Forget how much signal has been missing, as for a new patient."""
        self._lost_seconds = self._gap_seconds = 0.0
        self._short_stretches = 0

    def close(self, now: float, reason: str) -> list[Finding]:
        """End the alarm, if it is open, whether or not the signal is back."""
        was_open = self.open
        self.open, self._deficit = False, 0.0
        details = {"kind": "technical", "reason": reason}
        return [Finding("alarm_end", now, now, "technical", reason, details)] if was_open else []

    def _add_deficit(self, seconds: float, now: float) -> None:
        if seconds > 0 and not self._deficit:
            self._deficit_began = now
        self._deficit = max(round(self._deficit + seconds, 6), 0.0)

    def _raise_for_blindness(self, now: float, good: Bools) -> Finding:
        if not self.lost:
            message = f"samples are lost too often to watch in full; check {self._device}'s connection"
            return self._raise(self._deficit_began, now, "gaps", message)
        lost = [name for name, ok in zip(self._channels, good, strict=True) if not ok]
        message = f"only {_describe_good(good)}; check {self._to_check}"
        return self._raise(self._deficit_began, now, "channels", message, lost)

    def _raise(self, began: float, now: float, cause: str, message: str, channels: Sequence[str] = ()) -> Finding:
        self.open, self._deficit = True, 0.0
        details = {
            "kind": "technical",
            "cause": cause,
            "detectors": ["quality"],
            "channels": list(channels),
            "bands": [],
        }
        return Finding("alarm", began, now, "technical", f"technical: {message}", details)

    def _end(self, now: float, good: Bools) -> Finding:
        self.open = False
        away = round(self._lost_seconds + self._gap_seconds, 3) if self._lost_seconds else 0.0
        details = {"kind": "technical", "reason": "the signal is back", "away": away}
        message = f"the signal is back: {_describe_good(good)}"
        return Finding("alarm_end", self._steady_since, now, "technical", message, details)

    def state(self) -> dict[str, Any]:
        times = [self._steady_since, self._deficit, self._deficit_began]
        gaps = {
            "short": self._short_stretches,
            "away": [self._lost_seconds, self._gap_seconds],
            "lossy": self.lossy,
            "dropouts": self._dropouts.state(),
        }
        return {"open": self.open, "lost": self.lost, "times": times, "gaps": gaps}

    def load(self, state: dict[str, Any]) -> None:
        self.open, self.lost = state["open"], state["lost"]
        self._steady_since, self._deficit, self._deficit_began = state["times"]
        if gaps := state.get("gaps"):  # Older checkpoints lack it.
            self._short_stretches, self.lossy = gaps["short"], gaps["lossy"]
            self._lost_seconds, self._gap_seconds = gaps["away"]
            self._dropouts.load(gaps["dropouts"])


def _describe_good(good: Bools) -> str:
    return f"{good.sum()} of {len(good)} channels are good"
