"""Turns each channel's problems into ``quality`` events, without repeating those of a flickering channel.

An *incident* begins when a channel's problem is reported, and lasts for as long as the problem keeps returning.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._arrays import Ints
from ..timing import Finding, FrameGrid
from .quality import BRIDGED, GLITCH, Problem

_PROBLEM_MESSAGES = {
    Problem.NONE: "has recovered",
    Problem.MAINS: "carries strong mains noise, which is filtered out; check its contact",
    Problem.NOISE: "is swamped by noise, perhaps disconnected, and is left out",
    Problem.CLIPPED: "is clipped and is left out",
    Problem.POP: "jumped, as a loose contact does, and is left out",
    Problem.FLAT: "is flat, perhaps disconnected, and is left out",
    Problem.NOT_FINITE: "holds NaN or infinity and is left out",
}
#: The event's ``problem`` and its message, for each kind of repair.
_REPAIR_REPORTS = {
    GLITCH: ("glitch", "had a one-sample glitch, which was removed"),
    BRIDGED: (Problem.NOT_FINITE.label, "held NaN or infinity for a moment, which was bridged"),
}
#: A channel's first incident ends after this long without its problem.
_FIRST_WAIT_SECONDS = 10.0
#: That wait triples each time the channel relapses soon after recovering, up to this limit.
_LONGEST_WAIT_SECONDS = 900.0
#: During an incident, a different problem of the same severity is reported once it has lasted this long.
_LASTING_SECONDS = 3.0
#: The key in a checkpoint of each field of ``_ChannelLog``.
_STORED_KEYS = {
    "reported": "told",
    "problem": "problem",
    "since": "since",
    "last_bad": "last_bad",
    "wait": "wait",
    "wait_began": "last_news",
}


@dataclass
class _ChannelLog:
    """What has been seen and reported of one channel. Times are in seconds of the stream."""

    #: The problems reported in the open incident. It is empty if there is no incident.
    reported: list[int] = field(default_factory=list)
    #: The channel's current problem, and when that began.
    problem: int = 0
    since: float = 0.0
    #: When the channel last had a problem as severe as the worst that was reported.
    last_bad: float = 0.0
    #: The seconds without a problem that end an incident. It is also the least time between two reports of repairs.
    wait: float = _FIRST_WAIT_SECONDS
    #: When an improvement or a repair was last reported.
    wait_began: float = -2 * _LONGEST_WAIT_SECONDS

    @property
    def reported_severity(self) -> int:
        return _severity(max(self.reported, default=0))

    def update(self, problem: int, began: float, now: float) -> str | None:
        """Record the problem of the frame from ``began`` to ``now``. Return a message if it should be reported."""
        if problem != self.problem:
            self.problem, self.since = problem, began
        severity, reported_severity = _severity(problem), self.reported_severity
        if severity >= reported_severity:
            self.last_bad = now
        if severity > reported_severity:
            if not self.reported:
                self._back_off(now)
            self.reported.append(problem)
            return _PROBLEM_MESSAGES[Problem(problem)] + self._relapse_note()
        if severity < reported_severity and now - self.last_bad >= self.wait:
            self.reported = [problem] if problem else []
            self.wait_began = now
            return _PROBLEM_MESSAGES[Problem(problem)]
        if severity == reported_severity > 0 and problem not in self.reported and now - self.since >= _LASTING_SECONDS:
            self.reported.append(problem)
            return _PROBLEM_MESSAGES[Problem(problem)]
        return None

    def note_repair(self, now: float) -> bool:
        """Record a repaired fault, and return whether it should be reported."""
        if self.reported_severity == Problem.NOISE or now - self.wait_began < self.wait:
            return False
        self._back_off(now)
        self.wait_began = now
        return True

    def _back_off(self, now: float) -> None:
        relapsed = now - self.wait_began < max(_LONGEST_WAIT_SECONDS, 2 * self.wait)
        self.wait = min(3 * self.wait, _LONGEST_WAIT_SECONDS) if relapsed else _FIRST_WAIT_SECONDS

    def _relapse_note(self) -> str:
        if self.wait == _FIRST_WAIT_SECONDS:
            return ""
        return f"; its faults keep coming, so it counts as recovered only after {self.wait:g} s without one"


_EMPTY_LOG = _ChannelLog()


class QualityReporter:
    """Makes the ``quality`` findings of all channels."""

    def __init__(self, channels: tuple[str, ...]) -> None:
        self._channels = channels
        self._logs = [_ChannelLog() for _ in channels]
        #: Whether any channel has an open incident. If none has, ``advance`` may be skipped for faultless frames.
        self.has_incident = False

    def advance(self, problems: Ints, repairs: Ints, grid: FrameGrid, start: int) -> list[Finding]:
        """Process the frames from position ``start`` on. ``problems`` and ``repairs`` are shaped (frames, channels)."""
        has_fault = np.bitwise_or.reduce(problems | repairs).tolist()
        edges = [grid.seconds(start + frame * grid.frame) for frame in range(len(problems) + 1)]
        findings = []
        for channel, (name, log) in enumerate(zip(self._channels, self._logs, strict=True)):
            if not (has_fault[channel] or log.reported):
                continue
            for frame, problem in enumerate(problems[:, channel].tolist()):
                began, now = edges[frame], edges[frame + 1]
                if message := log.update(problem, began, now):
                    label = Problem(problem).label if problem else None
                    findings.append(_finding(name, label, message, ok=problem < Problem.NOISE, time=log.since, now=now))
                elif repairs[frame, channel] and log.note_repair(now):
                    label, message = _REPAIR_REPORTS[repairs[frame, channel]]
                    findings.append(_finding(name, label, message, ok=True, time=began, now=now))
        self.has_incident = any(log.reported for log in self._logs)
        return findings

    def state(self) -> dict[str, Any]:
        return {
            channel: {key: getattr(log, name) for name, key in _STORED_KEYS.items()}
            for channel, log in zip(self._channels, self._logs, strict=True)
            if log != _EMPTY_LOG
        }

    def load(self, state: dict[str, Any]) -> None:
        names = {key: name for name, key in _STORED_KEYS.items()}
        self._logs = [
            _ChannelLog(**{names[key]: value for key, value in state.get(channel, {}).items()})
            for channel in self._channels
        ]
        self.has_incident = any(log.reported for log in self._logs)


def _severity(problem: int) -> int:
    """Return 0 for no problem, 1 for one with which the channel is still used, and 2 for one that excludes it."""
    return min(problem, Problem.NOISE.value)


def _finding(channel: str, problem: str | None, message: str, *, ok: bool, time: float, now: float) -> Finding:
    details = {"channel": channel, "problem": problem, "ok": ok}
    return Finding("quality", time, now, channel, f"{channel} {message}", details)
