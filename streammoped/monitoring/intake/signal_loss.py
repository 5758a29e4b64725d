"""The technical alarm: too little signal to watch, for too long."""

from collections.abc import Sequence
from typing import Any

from ..._arrays import Bools
from ..timing import Finding
from .dropouts import Dropouts
from .frames import Frames
from .inspector import Inspector

#: From the start of a fault to the alarm. Devices that test their contacts go flat for up to 20 s.
_WAIT_SECONDS = 28.0
#: How long the recovery must last, and the least wait after a fault that is slow to recognise.
_HOLD_SECONDS = 5.0
#: The most that one gap counts for. A pause in a recording is over by the time that it is known.
_GAP_SECONDS = 10.0


class SignalLoss:
    """``lost`` says at once that fewer than half of the channels are good, and ``lossy`` that short gaps come too
    often. The alarm waits until the blind seconds outnumber the good ones by enough, so a signal that is mostly
    away raises it too."""

    def __init__(self, channels: tuple[str, ...], inspector: Inspector) -> None:
        self._channels = channels
        self._to_check = inspector.to_check
        self._wait = max(_WAIT_SECONDS - inspector.flat_seconds, _HOLD_SECONDS)
        self.open = False
        self.lost = False
        self._dropouts = Dropouts()
        self.lossy = False
        #: Whether a gap came before the windows had filled, and they have not filled since.
        self._choppy = False
        #: Since when it has not been blind; and the blind seconds less the good ones, counted from ``_began``.
        self._since = self._owed = self._began = 0.0

    @property
    def _blind(self) -> bool:
        return self.lost or self.lossy or self._choppy

    def advance(self, frames: Frames, good: Bools, full_at: int) -> list[Finding]:
        """``good`` is shaped (frames, channels). The windows are full from the position ``full_at`` on."""
        findings, grid = [], frames.grid
        troubled = self.open or self._blind or self._owed or self._dropouts.is_lossy(grid.seconds(frames.start))
        if not troubled and good.all():
            return []
        for index, count in enumerate(good.sum(axis=1).tolist()):
            end = frames.start + (index + 1) * grid.frame
            now, was_blind = float(grid.seconds(end)), self._blind
            self.lost = 2 * count < len(self._channels)
            self._choppy = self._choppy and end < full_at
            self.lossy = self._dropouts.is_lossy(now)
            if (blind := self._blind) != was_blind:
                self._since = now
            if self.open:
                if not blind and now - self._since >= _HOLD_SECONDS:
                    findings.append(self._end(now, good[index]))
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

    def gap(self, began: float, now: float, refilling: bool) -> None:
        """Take a gap that empties the windows. They were still ``refilling`` from the one before, or not."""
        self._since = now
        self._choppy = refilling
        if refilling and not self.open:
            self._owe(min(now - began, _GAP_SECONDS), began)

    def silence(self, seconds: float, now: float) -> list[Finding]:
        """No samples have come for ``seconds``."""
        if seconds < _WAIT_SECONDS:
            return []
        self._since = now
        words = f"no samples have come for {seconds:.0f} s; check the amplifier and its connection"
        return [] if self.open else [self._raise(now, now, "silence", words, self._channels)]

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
            words = "samples are lost too often to watch in full; check the amplifier's connection"
            return self._raise(self._began, now, "gaps", words, self._channels)
        lost = [name for name, ok in zip(self._channels, good, strict=True) if not ok]
        return self._raise(self._began, now, "channels", f"only {_tally(good)}; check {self._to_check}", lost)

    def _raise(self, began: float, now: float, cause: str, words: str, channels: Sequence[str]) -> Finding:
        self.open, self._owed = True, 0.0
        about = {"kind": "technical", "cause": cause, "detectors": ["quality"], "channels": list(channels), "bands": []}
        return Finding("alarm", began, now, "technical", f"technical: {words}", about)

    def _end(self, now: float, good: Bools) -> Finding:
        self.open = False
        details = {"kind": "technical", "reason": "the signal is back"}
        return Finding("alarm_end", self._since, now, "technical", f"the signal is back: {_tally(good)}", details)

    def state(self) -> dict[str, Any]:
        times = [self._since, self._owed, self._began]
        gaps = {"choppy": self._choppy, "lossy": self.lossy, "dropouts": self._dropouts.state()}
        return {"open": self.open, "lost": self.lost, "times": times, "gaps": gaps}

    def load(self, state: dict[str, Any]) -> None:
        self.open, self.lost = state["open"], state["lost"]
        self._since, self._owed, self._began = state["times"]
        if gaps := state.get("gaps"):
            self._choppy, self.lossy = gaps["choppy"], gaps["lossy"]
            self._dropouts.load(gaps["dropouts"])


def _tally(good: Bools) -> str:
    return f"{good.sum()} of {len(good)} channels are good"
