"""The alarm policy for sensors. A change that ``level`` saw is a warning if it stays, and an alarm if it lasts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._arrays import Floats
from ..detectors.base import strongest
from ..detectors.contrasts import MEASURES, in_words, summarise
from ..detectors.level import Level
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.frames import Frames
from ..monitoring.intake.quality import Problem
from ..monitoring.timing import Finding
from ..monitoring.tracking.runner import Advance
from .watch import Watch, window_rows

#: A channel has a part in what the detector saw if its own contrast is this large.
_INVOLVED = 3.0


@dataclass
class _Course:
    #: "", "warning" or "alarm". Times are the stream's seconds.
    tier: str = ""
    onset: float = 0.0
    ended: float = 0.0
    #: When the detector last went over its threshold, and when it last was over it.
    crossed: float = 0.0
    last_over: float = -1e18


class Departures:
    def __init__(self, level: Level, calibration: Calibration) -> None:
        self._level, self._learnt, self._calibrated = level, calibration.learnt, calibration.usable
        self._reference = calibration.detectors[level.name].reference
        self._watch = Watch(window_rows(level), self._learnt, level.signal.settings.caution)
        self._row_seconds = level.hop / level.signal.rate
        #: The samples of the row that is not yet whole.
        self._partial = np.empty((0, len(self._calibrated)))
        self._course = _Course()
        self.gains = np.ones(len(self._calibrated))

    @property
    def evidence(self) -> float:
        return float(min(self._watch.run.max() / self._watch.lasting, 3.0))

    @property
    def in_alarm(self) -> bool:
        return self._course.tier == "alarm"

    @property
    def calm_since(self) -> float:
        return np.inf if self._course.tier else self._course.ended

    @property
    def onset(self) -> float:
        return self._course.onset if self._course.tier else -np.inf

    def take_over(self, old: "Departures") -> None:
        """Nothing holds: the units are those of the new baseline."""

    def gap(self, began: float, now: float) -> list[Finding]:
        """An open alarm stays, until the channels are seen to be back."""
        self._partial = self._partial[:0]
        self._watch.rows[:] = np.nan
        return []

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return []

    def advance(self, frames: Frames, detectors: Mapping[str, Advance]) -> Advance:
        ends, rows = self._rows(frames)
        over = set(detectors[Level.name].over.tolist()) if Level.name in detectors else set()
        if self._watch.is_idle and not over:
            self._watch.extend(rows)
            return Advance([], ends, np.zeros(len(ends)))
        findings, evidence = [], []
        for end, row in zip(ends, rows, strict=True):
            self._watch.extend(row[None])
            if end in over:
                self._note_crossing(float(frames.grid.seconds(end)))
            if not self._watch.is_idle:
                self._watch.judge()
                findings += self._decide(float(frames.grid.seconds(end)), frames.grid.known_at(end))
            evidence.append(self.evidence)
        return Advance(findings, ends, np.array(evidence))

    def _rows(self, frames: Frames) -> tuple[range, Floats]:
        """The rows that the frames complete, on the detector's grid, and the positions at which they end."""
        hop = self._level.hop
        good = ((frames.problems < Problem.NOISE) & self._calibrated).repeat(frames.grid.frame, axis=0)
        unseen = np.full((frames.start % hop - len(self._partial), good.shape[1]), np.nan)
        samples = np.concatenate([unseen, self._partial, np.where(good, frames.samples, np.nan)])
        self._partial = samples[len(samples) // hop * hop :].copy()
        return range((frames.start // hop + 1) * hop, frames.end + 1, hop), summarise(samples, hop, self._learnt)

    def _note_crossing(self, time: float) -> None:
        course = self._course
        if time - course.last_over > 2 * window_rows(self._level) * self._row_seconds:
            course.crossed = time
        course.last_over = time
        self._watch.begin(self._level.sizes(self._watch.rows, self._reference) > _INVOLVED)

    def _decide(self, time: float, now: float) -> list[Finding]:
        course, watch, findings = self._course, self._watch, []
        longest = watch.run.max()
        if not course.tier and longest:
            course.tier, course.onset = "warning", max(course.crossed - self._row_seconds, course.ended)
            findings.append(self._raise(now))
        if course.tier == "warning" and longest >= watch.lasting:
            ending = self._end(now, now, "it became an alarm")
            course.tier = "alarm"
            findings += [self._raise(now), ending]
        accepted = self._level.signal.settings.adapt
        if self.in_alarm and accepted and time - course.onset >= accepted:
            findings += self.close(now, "it is taken as the new normal")
        elif course.tier and not longest:
            findings.append(self._end(time, now, "it is back to normal" if self.in_alarm else "it faded"))
            course.tier, course.ended = "", now
        return findings

    def _raise(self, now: float) -> Finding:
        course, watch, names = self._course, self._watch, self._level.signal.channels
        channels = strongest(watch.peak.max(axis=0), watch.run.max(axis=0) > 0, names)
        first = names.index(channels[0])
        kind = int(watch.peak[:, first].argmax())
        change = in_words(kind, watch.before, watch.now, first, self._learnt)
        message = f"{'sustained' if self.in_alarm else 'new'} departure: the {MEASURES[kind]} of {channels[0]} {change}"
        message += f", with {', '.join(channels[1:])}" * (len(channels) > 1) + f", since {course.onset:.1f} s"
        about = {"kind": "episode", "detectors": [Level.name], "channels": channels, "bands": []}
        return Finding(course.tier, course.onset, now, "episode", message, about | {"measure": MEASURES[kind]})

    def _end(self, end: float, now: float, reason: str) -> Finding:
        course = self._course
        details = {"kind": "episode", "duration": round(end - course.onset, 3), "reason": reason}
        message = f"{reason}, after {end - course.onset:.0f} s"
        return Finding(f"{course.tier}_end", end, now, "episode", message, details)

    def close(self, now: float, reason: str) -> list[Finding]:
        if not self._course.tier:
            return []
        finding = self._end(now, now, reason)
        self._watch.release(self._watch.run > 0)
        self._course.tier, self._course.ended = "", now
        return [finding]

    def state(self) -> dict[str, Any]:
        return {"course": asdict(self._course), "partial": self._partial, "arrays": self._watch.memory()}

    def load(self, state: dict[str, Any]) -> None:
        self._course, self._partial = _Course(**state["course"]), state["partial"]
        for name, stored in state["arrays"].items():
            np.copyto(self._watch.memory()[name], stored)
