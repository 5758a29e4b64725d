"""The technical alarm: too few good channels to watch."""

from typing import Any

from ..._arrays import Bools
from ..timing import Finding
from .frames import Frames

#: How long the loss, and then the recovery, must last.
_HOLD_SECONDS = 5.0


class SignalLoss:
    """Opens when fewer than half of the channels are good."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self._channels = channels
        self.open = False
        self.lost = False
        self._since = 0.0

    def advance(self, frames: Frames, good: Bools) -> list[Finding]:
        """``good`` is shaped (frames, channels)."""
        if not self.open and not self.lost and good.all():
            return []
        findings, grid = [], frames.grid
        for index, count in enumerate(good.sum(axis=1).tolist()):
            now = float(grid.seconds(frames.start + (index + 1) * grid.frame))
            if (lost := 2 * count < len(self._channels)) != self.lost:
                self.lost, self._since = lost, now
            if lost != self.open and now - self._since >= _HOLD_SECONDS:
                self.open = lost
                findings.append(self._finding(now, good[index]))
        return findings

    def close(self, now: float, reason: str) -> list[Finding]:
        was_open, self.open = self.open, False
        details = {"kind": "technical", "reason": reason}
        return [Finding("alarm_end", now, now, "technical", reason, details)] if was_open else []

    def _finding(self, now: float, good: Bools) -> Finding:
        tally = f"{good.sum()} of {len(good)} channels are good"
        if not self.open:
            details = {"kind": "technical", "reason": "the signal is back"}
            return Finding("alarm_end", self._since, now, "technical", f"the signal is back: {tally}", details)
        lost = [name for name, ok in zip(self._channels, good, strict=True) if not ok]
        message = f"technical: only {tally}; check the electrodes"
        about = {"kind": "technical", "detectors": ["quality"], "channels": lost, "bands": []}
        return Finding("alarm", self._since, now, "technical", message, about)

    def state(self) -> dict[str, Any]:
        return {"open": self.open, "lost": self.lost, "since": self._since}

    def load(self, state: dict[str, Any]) -> None:
        self.open, self.lost, self._since = state["open"], state["lost"], state["since"]
