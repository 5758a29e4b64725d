"""Telling of a channel's faults: one episode for as long as they keep coming back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._arrays import Ints
from ..timing import Finding, FrameGrid
from .quality import BRIDGED, GLITCH, Problem

_WORDS = {
    Problem.NONE: "has recovered",
    Problem.MAINS: "carries strong mains noise, which is filtered out; check its contact",
    Problem.NOISE: "is swamped by noise, perhaps disconnected, and is left out",
    Problem.CLIPPED: "is clipped and is left out",
    Problem.POP: "jumped, as a loose contact does, and is left out",
    Problem.FLAT: "is flat, perhaps disconnected, and is left out",
    Problem.NOT_FINITE: "holds NaN or infinity and is left out",
}
_MENDED = {
    GLITCH: ("glitch", "had a one-sample glitch, which was removed"),
    BRIDGED: (Problem.NOT_FINITE.label, "held NaN or infinity for a moment, which was bridged"),
}
#: An episode is over after this long without its fault. The wait triples each time that the channel relapses
#: within the longest wait.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10.0, 900.0
#: Within an episode, another problem is told once, when it has lasted this long.
_LASTING_SECONDS = 3.0


@dataclass
class _Story:
    """One channel's. Times are the stream's seconds."""

    #: The problems told in the open episode, if there is one.
    told: list[int] = field(default_factory=list)
    #: Its present problem, and since when; and when it was last as bad as was told.
    problem: int = 0
    since: float = 0.0
    last_bad: float = 0.0
    wait: float = _FIRST_WAIT_SECONDS
    #: When the last episode was told to be over, or the last mended fault was told.
    last_news: float = -2 * _LONGEST_WAIT_SECONDS


_UNTOLD = _Story()


class QualityReports:
    def __init__(self, channels: tuple[str, ...]) -> None:
        self._channels = channels
        self._stories = [_Story() for _ in channels]
        #: Whether an episode is open. If none is, frames with no fault need not be shown.
        self.is_telling = False

    def advance(self, problems: Ints, mended: Ints, grid: FrameGrid, start: int) -> list[Finding]:
        """``problems`` and ``mended`` are shaped (frames, channels)."""
        troubled = np.bitwise_or.reduce(problems | mended).tolist()
        edges = [grid.seconds(start + frame * grid.frame) for frame in range(len(problems) + 1)]
        findings = []
        for channel, (name, story) in enumerate(zip(self._channels, self._stories, strict=True)):
            if not (troubled[channel] or story.told):
                continue
            for frame, problem in enumerate(problems[:, channel].tolist()):
                began, now = edges[frame], edges[frame + 1]
                if news := _follow(story, problem, began, now):
                    label = Problem(problem).label if problem else None
                    findings.append(_finding(name, label, news, problem < Problem.NOISE, story.since, now))
                elif mended[frame, channel] and _may_tell_mended(story, now):
                    findings.append(_finding(name, *_MENDED[mended[frame, channel]], True, began, now))
        self.is_telling = any(story.told for story in self._stories)
        return findings

    def state(self) -> dict[str, Any]:
        return {name: vars(one) for name, one in zip(self._channels, self._stories, strict=True) if one != _UNTOLD}

    def load(self, state: dict[str, Any]) -> None:
        self._stories = [_Story(**state.get(name, {})) for name in self._channels]
        self.is_telling = any(story.told for story in self._stories)


def _follow(story: _Story, problem: int, began: float, now: float) -> str | None:
    """Take one frame. Returns the words, if there is news."""
    if problem != story.problem:
        story.problem, story.since = problem, began
    told, present = _harm(max(story.told, default=0)), _harm(problem)
    if present >= told:
        story.last_bad = now
    if present > told:
        if not story.told:
            _back_off(story, now)
        story.told.append(problem)
        return _WORDS[Problem(problem)] + _relapse_note(story)
    if present < told and now - story.last_bad >= story.wait:
        story.told, story.last_news = [problem] if problem else [], now
        return _WORDS[Problem(problem)]
    if present == told > 0 and problem not in story.told and now - story.since >= _LASTING_SECONDS:
        story.told.append(problem)
        return _WORDS[Problem(problem)]
    return None


def _harm(problem: int) -> int:
    """0 for none, 1 while the channel is still used, and 2 when it is left out."""
    return min(problem, Problem.NOISE.value)


def _back_off(story: _Story, now: float) -> None:
    relapsed = now - story.last_news < max(_LONGEST_WAIT_SECONDS, 2 * story.wait)
    story.wait = min(3 * story.wait, _LONGEST_WAIT_SECONDS) if relapsed else _FIRST_WAIT_SECONDS


def _relapse_note(story: _Story) -> str:
    if story.wait == _FIRST_WAIT_SECONDS:
        return ""
    return f"; its faults keep coming, so it counts as recovered only after {story.wait:g} s without one"


def _may_tell_mended(story: _Story, now: float) -> bool:
    if _harm(max(story.told, default=0)) == Problem.NOISE or now - story.last_news < story.wait:
        return False
    _back_off(story, now)
    story.last_news = now
    return True


def _finding(channel: str, problem: str | None, words: str, ok: bool, time: float, now: float) -> Finding:
    details = {"channel": channel, "problem": problem, "ok": ok}
    return Finding("quality", time, now, channel, f"{channel} {words}", details)
