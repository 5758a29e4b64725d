"""The alarm policy for sensors. A change that ``level`` saw is a warning if it stays, and an alarm if it lasts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..detectors.base import strongest
from ..detectors.contrasts import CONTRAST_NAMES, in_words, summarise
from ..detectors.level import Level
from ..monitoring.calibration.record import Calibration
from ..monitoring.intake.frames import Frames
from ..monitoring.intake.quality import Problem
from ..monitoring.policy import TieredRule
from ..monitoring.timing import Finding
from ..monitoring.tracking.runner import DetectorOutput, longest_span
from .watch import Watch, window_rows

#: A channel has a part in what the detector saw if its own contrast is this large.
_INVOLVED = 3.0


@dataclass
class _Course:
    #: "", "warning" or "alarm". Times are the stream's seconds.
    tier: str = ""
    onset: float = 0.0
    ended: float = 0.0


class Departures(TieredRule):
    """Where the detector cannot see a channel (after a gap or a fault, or as it stands still), it is watched anyway."""

    _course: _Course

    def __init__(self, level: Level, calibration: Calibration) -> None:
        self._level, self._learnt, self._calibrated = level, calibration.learnt, calibration.usable
        self._reference = calibration.detectors[level.name].reference
        self._watch = Watch(window_rows(level), self._learnt, level.signal.settings.caution)
        self._watch.extend(np.where(self._calibrated, self._learnt["tail"], np.nan))
        self._row_seconds = level.hop / level.signal.rate
        count = len(self._calibrated)
        #: The samples of the row that is not yet whole.
        self._partial = np.empty((0, count))
        #: For each channel: the position at which it last was bad, and whether the open alarm has named it.
        self._last_bad, self._named = np.zeros(count), np.zeros(count, bool)
        self._course, self._has_begun = _Course(), False
        self.gains = np.ones(count)

    @property
    def evidence(self) -> float:
        return float(min(self._watch.run.max() / self._watch.lasting, 3.0))

    def take_over(self, old: "Departures") -> None:
        """Nothing holds: the units are those of the new baseline."""

    def gap(self, began: float, now: float) -> list[Finding]:
        """An open alarm stays, until the channels are seen to be back."""
        self._partial = self._partial[:0]
        self._last_bad[:] = 0
        self._watch.begin(self._calibrated & ~self._watch.watched, unseen=True)
        self._watch.skip((now - began) / self._row_seconds)
        return []

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return []

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        watch, (ends, rows) = self._watch, self._rows(frames)
        over = set(detectors[Level.name].over.tolist()) if Level.name in detectors else set()
        unseen = self._unseen(frames, ends)[:, None] | watch.switches
        if not self._has_begun and frames.start == 0:  # From a calibration, so the baseline is not the recent past.
            watch.skip(len(watch.rows))
        self._has_begun = True
        if not (watch.watched.any() or over or unseen.any()):
            watch.extend(rows)
            return DetectorOutput([], ends, np.zeros(len(ends)))
        findings, evidence = [], []
        for end, row, hidden in zip(ends, rows, unseen, strict=True):
            watch.begin(hidden & ~watch.watched, unseen=True)
            watch.extend(row[None])
            if end in over:
                watch.begin((self._level.sizes(watch.rows, self._reference) > _INVOLVED) & self._calibrated)
            if watch.watched.any():
                watch.judge()
                findings += self._decide(float(frames.grid.seconds(end)), frames.grid.known_at(end))
            evidence.append(self.evidence)
        return DetectorOutput(findings, ends, np.array(evidence))

    def _rows(self, frames: Frames) -> tuple[range, Floats]:
        """The rows that the frames complete, on the detector's grid, and the positions at which they end."""
        hop = self._level.hop
        valid = (frames.problems != Problem.NOT_FINITE).repeat(frames.grid.frame, axis=0)
        missing = np.full((frames.start % hop - len(self._partial), valid.shape[1]), np.nan)
        samples = np.concatenate([missing, self._partial, np.where(valid, frames.samples, np.nan)])
        self._partial = samples[len(samples) // hop * hop :].copy()
        return range((frames.start // hop + 1) * hop, frames.end + 1, hop), summarise(samples, hop, self._learnt)

    def _unseen(self, frames: Frames, ends: range) -> Bools:
        """For each row, the channels that the detector leaves out for now."""
        starts = np.arange(frames.start, frames.end, frames.grid.frame)[:, None]
        last_bad = np.maximum.accumulate(np.where(frames.problems >= Problem.NOISE, starts, self._last_bad))
        self._last_bad = last_bad[-1]
        unseen = (starts - last_bad < longest_span(self._level)) & self._calibrated
        return unseen[(np.array(ends, int) - 1 - frames.start) // frames.grid.frame]

    def _decide(self, time: float, now: float) -> list[Finding]:
        course, watch, findings = self._course, self._watch, []
        adapt = self._level.signal.settings.adapt or np.inf
        accepted = (watch.run > watch.lasting) & (self._seconds_away(watch.run) >= adapt)
        watch.release(accepted, watch.lasting)
        away, lasting = watch.run.max(axis=0) > 0, watch.run.max(axis=0) >= watch.lasting
        self._named &= away
        if not course.tier and away.any():
            findings.append(self._raise("warning", away, time, now))
        if course.tier == "warning" and lasting.any():
            ending = self._end(now, "it became an alarm")
            findings += [self._raise("alarm", away, time, now), ending]
        elif self.in_alarm and (lasting & ~self._named).any():
            findings.append(self._end(now, "another channel departed, and a new alarm takes its place"))
            findings.append(self._raise("alarm", away & ~self._named, time, now))
        elif self.in_alarm and not self._named.any() and accepted.any():
            findings += self.close(now, "it is taken as the new normal")
        elif self.in_alarm and not self._named.any():
            findings += self.close(now, "it is back to normal", float(self._seconds_away(np.array(watch.returning))))
        elif course.tier and not away.any():
            findings += self.close(now, "it faded")
        return findings

    def _seconds_away(self, run: Floats) -> Floats:
        """A median moves half a window after the step."""
        return (run + window_rows(self._level) / 2) * self._row_seconds

    def _raise(self, tier: str, new: Bools, time: float, now: float) -> Finding:
        course, watch, names = self._course, self._watch, self._level.signal.channels
        course.tier = tier
        course.onset = max(time - float(self._seconds_away(watch.run[:, new].max())), course.ended)
        channels = strongest(watch.peak.max(axis=0), new, names)
        first = names.index(channels[0])
        kind = int(watch.peak[:, first].argmax())
        change = in_words(kind, watch.before, watch.now, first, self._learnt)
        message = (
            f"{'sustained' if self.in_alarm else 'new'} departure: the {CONTRAST_NAMES[kind]} of {channels[0]} {change}"
        )
        message += f", with {', '.join(channels[1:])}" * (len(channels) > 1) + f", since {course.onset:.1f} s"
        if self._named.any():
            earlier = strongest(watch.peak.max(axis=0), self._named, names)
            message, channels = f"{message}; still away: {', '.join(earlier)}", channels + earlier
        self._named |= new & self.in_alarm
        about = {"kind": "episode", "detectors": [Level.name], "channels": channels, "bands": []}
        return Finding(tier, course.onset, now, "episode", message, about | {"measure": CONTRAST_NAMES[kind]})

    def _end(self, now: float, reason: str, ago: float = 0.0) -> Finding:
        course = self._course
        end = max(now - ago, course.onset)
        details = {"kind": "episode", "duration": round(end - course.onset, 3), "reason": reason}
        message = f"{reason}, after {end - course.onset:.0f} s"
        return Finding(f"{course.tier}_end", end, now, "episode", message, details)

    def close(self, now: float, reason: str, ago: float = 0.0) -> list[Finding]:
        """It was over ``ago`` seconds before now. Channels that are still away raise it again."""
        if not self._course.tier:
            return []
        finding = self._end(now, reason, ago)
        self._course.tier, self._course.ended = "", now
        self._named[:] = False
        return [finding]

    def state(self) -> dict[str, Any]:
        return {
            "course": asdict(self._course),
            "begun": self._has_begun,
            "partial": self._partial,
            "arrays": self._memory(),
        }

    def load(self, state: dict[str, Any]) -> None:
        self._course, self._partial = _Course(**state["course"]), state["partial"]
        self._has_begun = state["begun"]
        for name, array in self._memory().items():
            np.copyto(array, state["arrays"][name])

    def _memory(self) -> dict[str, np.ndarray]:
        return {"last_bad": self._last_bad, "named": self._named, **self._watch.memory()}
