"""The technical alarm: too few good channels to watch, for too long."""

from typing import Any

from ..._arrays import Bools
from ..timing import Finding
from .frames import Frames
from .inspector import Inspector

#: From the start of a fault to the alarm. Devices that test their contacts go flat for up to 20 s.
_WAIT_SECONDS = 28.0
#: How long the recovery must last, and the least wait after a fault that is slow to recognise.
_HOLD_SECONDS = 5.0


class SignalLoss:
    """``lost`` says at once that fewer than half of the channels are good. The alarm waits until the lost seconds
    outnumber the good ones by enough, so a signal that is mostly away raises it too."""

    def __init__(self, channels: tuple[str, ...], inspector: Inspector) -> None:
        self._channels = channels
        self._to_check = inspector.to_check
        self._wait = max(_WAIT_SECONDS - inspector.flat_seconds, _HOLD_SECONDS)
        self.open = False
        self.lost = False
        #: When ``lost`` last changed; and the lost seconds less the good ones, counted from ``_began``.
        self._since = self._owed = self._began = 0.0

    def advance(self, frames: Frames, good: Bools) -> list[Finding]:
        """``good`` is shaped (frames, channels)."""
        if not (self.open or self.lost or self._owed) and good.all():
            return []
        findings, grid = [], frames.grid
        for index, count in enumerate(good.sum(axis=1).tolist()):
            now = float(grid.seconds(frames.start + (index + 1) * grid.frame))
            if (lost := 2 * count < len(self._channels)) != self.lost:
                self.lost, self._since = lost, now
            if self.open:
                if not lost and now - self._since >= _HOLD_SECONDS:
                    findings.append(self._end(now, good[index]))
                continue
            if lost and not self._owed:
                self._began = now
            self._owed = max(round(self._owed + (grid.frame_seconds if lost else -grid.frame_seconds), 6), 0.0)
            if self._owed > self._wait:
                findings.append(self._raise(now, good[index]))
        return findings

    def close(self, now: float, reason: str) -> list[Finding]:
        was_open, self.open = self.open, False
        details = {"kind": "technical", "reason": reason}
        return [Finding("alarm_end", now, now, "technical", reason, details)] if was_open else []

    def _raise(self, now: float, good: Bools) -> Finding:
        self.open, self._owed = True, 0.0
        lost = [name for name, ok in zip(self._channels, good, strict=True) if not ok]
        message = f"technical: only {_tally(good)}; check {self._to_check}"
        about = {"kind": "technical", "detectors": ["quality"], "channels": lost, "bands": []}
        return Finding("alarm", self._began, now, "technical", message, about)

    def _end(self, now: float, good: Bools) -> Finding:
        self.open = False
        details = {"kind": "technical", "reason": "the signal is back"}
        return Finding("alarm_end", self._since, now, "technical", f"the signal is back: {_tally(good)}", details)

    def state(self) -> dict[str, Any]:
        return {"open": self.open, "lost": self.lost, "times": [self._since, self._owed, self._began]}

    def load(self, state: dict[str, Any]) -> None:
        self.open, self.lost = state["open"], state["lost"]
        self._since, self._owed, self._began = state["times"]


def _tally(good: Bools) -> str:
    return f"{good.sum()} of {len(good)} channels are good"
