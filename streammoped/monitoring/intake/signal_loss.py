"""The technical alarm: too little signal to watch, for too long."""

from collections.abc import Sequence
from typing import Any

from ..._arrays import Bools
from ..timing import Finding
from .dropouts import Dropouts
from .frames import Frames
from .inspector import Inspector

#: From the start of a fault to the alarm. Devices that test their contacts go flat for up to 20 s.
WAIT_SECONDS = 28.0
#: How long the recovery must last, and the least wait after a fault that is slow to recognise.
_HOLD_SECONDS = 5.0
#: The most that one gap counts for. A pause in a recording is over by the time that it is known.
_GAP_SECONDS = 10.0
#: After so many stretches in a row that were too short to fill the windows, it is blind until one does.
_SHORT_STRETCHES = 2


class SignalLoss:
    """``lost`` says at once that fewer than half of the channels are good, and ``lossy`` that short gaps come too
    often. The alarm waits until the blind seconds outnumber the good ones by enough, so a signal that is mostly
    away raises it too."""

    def __init__(self, channels: tuple[str, ...], inspector: Inspector, span: int) -> None:
        """``span`` working samples fill the windows."""
        self._span = span
        self._channels = channels
        self._silent_seconds = max(WAIT_SECONDS, inspector.silent_seconds)
        self._to_check, self._device, self._patience = inspector.to_check, inspector.device, inspector.patience
        self._wait = max(WAIT_SECONDS - inspector.flat_seconds, _HOLD_SECONDS * self._patience)
        self.open = False
        self.lost = False
        self._dropouts = Dropouts(self._patience)
        self.lossy = False
        #: The stretches in a row that a gap ended before the windows had filled.
        self._short_stretches = 0
        #: Since the signal was last steadily good: the seconds with too few channels, and those of long gaps.
        self._away = [0.0, 0.0]
        #: Since when it has not been blind; and the blind seconds less the good ones, counted from ``_began``.
        self._since = self._owed = self._began = 0.0

    @property
    def _blind(self) -> bool:
        return self.lost or self.lossy or self._short_stretches >= _SHORT_STRETCHES

    def is_calm(self, frames: Frames) -> bool:
        """Whether these frames would change nothing, if all their channels are good."""
        troubled = self.open or self._blind or self._owed or self._short_stretches or any(self._away)
        return not (troubled or (self._dropouts and self._dropouts.is_lossy(frames.grid.seconds(frames.start))))

    def advance(self, frames: Frames, good: Bools) -> list[Finding]:
        """``good`` is shaped (frames, channels)."""
        findings, grid = [], frames.grid
        for index, count in enumerate(good.sum(axis=1).tolist()):
            end = frames.start + (index + 1) * grid.frame
            now, was_blind = float(grid.seconds(end)), self._blind
            self.lost = 2 * count < len(self._channels)
            self._short_stretches *= end < self._span
            self._away[0] += self.lost * grid.frame_seconds
            self.lossy = self._dropouts.is_lossy(now)
            if (blind := self._blind) != was_blind:
                self._since = now
            if not blind and now - self._since >= _HOLD_SECONDS:
                findings += [self._end(now, good[index])] if self.open else []
                self._away = self._away if self._owed else [0.0, 0.0]
            if self.open:
                continue
            self._owe(grid.frame_seconds if blind else -grid.frame_seconds, now)
            if self._owed > self._wait:
                findings.append(self._raise_on_signal(now, good[index]))
        return findings

    def dropout(self, began: float, seconds: float) -> None:
        """Take a gap that is bridged."""
        self._dropouts.add(began, seconds)
        if self._blind and not self.open:
            self._owe(seconds, began)

    def gap(self, began: float, now: float, position: int) -> None:
        """Take a gap that empties the windows, after a stretch of ``position`` working samples."""
        self._since = now
        self._away[1] += now - began
        self._short_stretches += position < self._span
        if self._blind and not self.open:
            self._owe(min(now - began, _GAP_SECONDS * self._patience), began)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        """No samples have come for ``seconds``."""
        if seconds < self._silent_seconds:
            return []
        self._since = now
        words = f"no samples have come for {seconds:.0f} s; check {self._device} and its connection"
        return [] if self.open else [self._raise(now, now, "silence", words)]

    def forget(self) -> None:
        """What was away before now is of no more interest."""
        self._away, self._short_stretches = [0.0, 0.0], 0

    def close(self, now: float, reason: str) -> list[Finding]:
        was_open, self.open, self._owed = self.open, False, 0.0
        details = {"kind": "technical", "reason": reason}
        return [Finding("alarm_end", now, now, "technical", reason, details)] if was_open else []

    def _owe(self, seconds: float, now: float) -> None:
        if seconds > 0 and not self._owed:
            self._began = now
        self._owed = max(round(self._owed + seconds, 6), 0.0)

    def _raise_on_signal(self, now: float, good: Bools) -> Finding:
        if not self.lost:
            words = f"samples are lost too often to watch in full; check {self._device}'s connection"
            return self._raise(self._began, now, "gaps", words)
        lost = [name for name, ok in zip(self._channels, good, strict=True) if not ok]
        return self._raise(self._began, now, "channels", f"only {_tally(good)}; check {self._to_check}", lost)

    def _raise(self, began: float, now: float, cause: str, words: str, channels: Sequence[str] = ()) -> Finding:
        self.open, self._owed = True, 0.0
        about = {"kind": "technical", "cause": cause, "detectors": ["quality"], "channels": list(channels), "bands": []}
        return Finding("alarm", began, now, "technical", f"technical: {words}", about)

    def _end(self, now: float, good: Bools) -> Finding:
        self.open = False
        away = round(sum(self._away), 3) if self._away[0] else 0.0
        details = {"kind": "technical", "reason": "the signal is back", "away": away}
        return Finding("alarm_end", self._since, now, "technical", f"the signal is back: {_tally(good)}", details)

    def state(self) -> dict[str, Any]:
        times = [self._since, self._owed, self._began]
        gaps = {
            "short": self._short_stretches,
            "away": self._away,
            "lossy": self.lossy,
            "dropouts": self._dropouts.state(),
        }
        return {"open": self.open, "lost": self.lost, "times": times, "gaps": gaps}

    def load(self, state: dict[str, Any]) -> None:
        self.open, self.lost = state["open"], state["lost"]
        self._since, self._owed, self._began = state["times"]
        if gaps := state.get("gaps"):
            self._short_stretches, self._away, self.lossy = gaps["short"], gaps["away"], gaps["lossy"]
            self._dropouts.load(gaps["dropouts"])


def _tally(good: Bools) -> str:
    return f"{good.sum()} of {len(good)} channels are good"
