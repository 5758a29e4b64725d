"""Warnings and alarms for sensors.

When the detector ``level`` sees a change, the channels involved are tracked. A channel that departs from its earlier
value raises a warning, and one that stays away raises an alarm.
"""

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
from .tracker import DepartureTracker, window_rows

#: A channel is involved in a change if its own contrast is larger than this.
_MIN_CONTRAST = 3.0


@dataclass
class _DepartureEpisode:
    """The state of the open episode. Times are in the stream's seconds. Checkpoints store the fields by name."""

    #: "", "warning" or "alarm".
    tier: str = ""
    onset: float = 0.0
    #: When the previous episode ended.
    ended: float = 0.0


class DepartureRule(TieredRule):
    """The episode rule for sensors. It turns the tracker's departures into warnings and alarms.

    A channel that is hidden from the detector (after a gap or a fault, or while it is flat) is tracked anyway.
    """

    _episode: _DepartureEpisode

    def __init__(self, level: Level, calibration: Calibration) -> None:
        self._level, self._learnt, self._calibrated = level, calibration.learnt, calibration.usable
        self._reference = calibration.detectors[level.name].reference
        self._tracker = DepartureTracker(window_rows(level), self._learnt, level.signal.settings.caution)
        self._tracker.extend(np.where(self._calibrated, self._learnt["tail"], np.nan))
        self._row_seconds = level.hop / level.signal.rate
        count = len(self._calibrated)
        #: The samples of the row that is not yet complete.
        self._partial = np.empty((0, count))
        #: The position at which each channel last had a fault.
        self._last_bad = np.zeros(count)
        #: Which channels the open alarm has named.
        self._named = np.zeros(count, bool)
        self._episode, self._has_begun = _DepartureEpisode(), False
        self.gains = np.ones(count)

    @property
    def evidence(self) -> float:
        return float(min(self._tracker.rows_away.max() / self._tracker.lasting_rows, 3.0))

    def take_over(self, old: "DepartureRule") -> None:
        """Carry nothing over, since the tracker works in the units of its own baseline."""

    def gap(self, began: float, now: float) -> list[Finding]:
        """Track every channel across the gap. An open alarm stays open until its channels are seen to be back."""
        self._partial = self._partial[:0]
        self._last_bad[:] = 0
        self._tracker.start(self._calibrated & ~self._tracker.tracked, hidden=True)
        self._tracker.skip((now - began) / self._row_seconds)
        return []

    def silence(self, seconds: float, now: float) -> list[Finding]:
        return []

    def advance(self, frames: Frames, detectors: Mapping[str, DetectorOutput]) -> DetectorOutput:
        tracker = self._tracker
        ends, rows = self._complete_rows(frames)
        over = set(detectors[Level.name].exceedances.tolist()) if Level.name in detectors else set()
        hidden = self._hidden_channels(frames, ends)[:, None] | tracker.switches
        if not self._has_begun and frames.start == 0:
            # The stream starts from a stored calibration, so the baseline's last rows are not its recent past.
            tracker.skip(len(tracker.history))
        self._has_begun = True
        if not (tracker.tracked.any() or over or hidden.any()):
            tracker.extend(rows)
            return DetectorOutput([], ends, np.zeros(len(ends)))
        findings, evidence = [], []
        for end, row, hidden_now in zip(ends, rows, hidden, strict=True):
            tracker.start(hidden_now & ~tracker.tracked, hidden=True)
            tracker.extend(row[None])
            if end in over:
                tracker.start((self._level.sizes(tracker.history, self._reference) > _MIN_CONTRAST) & self._calibrated)
            if tracker.tracked.any():
                tracker.update()
                findings += self._decide(float(frames.grid.seconds(end)), frames.grid.known_at(end))
            evidence.append(self.evidence)
        return DetectorOutput(findings, ends, np.array(evidence))

    def _complete_rows(self, frames: Frames) -> tuple[range, Floats]:
        """Return the end positions and the values of the rows that the frames complete, on the detector's grid."""
        hop = self._level.hop
        valid = (frames.problems != Problem.NOT_FINITE).repeat(frames.grid.frame, axis=0)
        missing = np.full((frames.start % hop - len(self._partial), valid.shape[1]), np.nan)
        samples = np.concatenate([missing, self._partial, np.where(valid, frames.samples, np.nan)])
        self._partial = samples[len(samples) // hop * hop :].copy()
        return range((frames.start // hop + 1) * hop, frames.end + 1, hop), summarise(samples, hop, self._learnt)

    def _hidden_channels(self, frames: Frames, ends: range) -> Bools:
        """Return, for each row, the channels that the detector leaves out because of a recent fault."""
        starts = np.arange(frames.start, frames.end, frames.grid.frame)[:, None]
        last_bad = np.maximum.accumulate(np.where(frames.problems >= Problem.NOISE, starts, self._last_bad))
        self._last_bad = last_bad[-1]
        hidden = (starts - last_bad < longest_span(self._level)) & self._calibrated
        return hidden[(np.array(ends, int) - 1 - frames.start) // frames.grid.frame]

    def _decide(self, time: float, now: float) -> list[Finding]:
        """Open, escalate or end the episode after a row that ended at ``time`` and was known at ``now``."""
        episode, tracker, findings = self._episode, self._tracker, []
        adapt = self._level.signal.settings.adapt or np.inf
        accepted = (tracker.rows_away > tracker.lasting_rows) & (self._seconds_away(tracker.rows_away) >= adapt)
        tracker.release(accepted, tracker.lasting_rows)
        longest = tracker.rows_away.max(axis=0)
        away, is_lasting = longest > 0, longest >= tracker.lasting_rows
        self._named &= away
        if not episode.tier and away.any():
            findings.append(self._open("warning", away, time, now))
        if episode.tier == "warning" and is_lasting.any():
            ending = self._ending_finding(now, "it became an alarm")
            findings += [self._open("alarm", away, time, now), ending]
        elif self.in_alarm and (is_lasting & ~self._named).any():
            findings.append(self._ending_finding(now, "another channel departed, and a new alarm takes its place"))
            findings.append(self._open("alarm", away & ~self._named, time, now))
        elif self.in_alarm and not self._named.any() and accepted.any():
            findings += self.close(now, "it is taken as the new normal")
        elif self.in_alarm and not self._named.any():
            seconds_ago = float(self._seconds_away(np.array(tracker.return_rows)))
            findings += self.close(now, "it is back to normal", seconds_ago)
        elif episode.tier and not away.any():
            findings += self.close(now, "it faded")
        return findings

    def _seconds_away(self, rows_away: Floats) -> Floats:
        """Convert a count of rows to the time since the change. A median lags a change by half its window."""
        return (rows_away + window_rows(self._level) / 2) * self._row_seconds

    def _open(self, tier: str, new: Bools, time: float, now: float) -> Finding:
        """Open a warning or an alarm for the ``new`` channels, and return its finding."""
        episode, tracker, names = self._episode, self._tracker, self._level.signal.channels
        episode.tier = tier
        episode.onset = max(time - float(self._seconds_away(tracker.rows_away[:, new].max())), episode.ended)
        channels = strongest(tracker.peak.max(axis=0), new, names)
        first = names.index(channels[0])
        kind = int(tracker.peak[:, first].argmax())
        change = in_words(kind, tracker.before, tracker.current, first, self._learnt)
        adjective, measure = "sustained" if self.in_alarm else "new", CONTRAST_NAMES[kind]
        message = f"{adjective} departure: the {measure} of {channels[0]} {change}"
        if len(channels) > 1:
            message += f", with {', '.join(channels[1:])}"
        message += f", since {episode.onset:.1f} s"
        if self._named.any():
            earlier = strongest(tracker.peak.max(axis=0), self._named, names)
            message, channels = f"{message}; still away: {', '.join(earlier)}", channels + earlier
        self._named |= new & self.in_alarm
        details = {"kind": "episode", "detectors": [Level.name], "channels": channels, "bands": [], "measure": measure}
        return Finding(tier, episode.onset, now, "episode", message, details)

    def _ending_finding(self, now: float, reason: str, seconds_ago: float = 0.0) -> Finding:
        episode = self._episode
        end = max(now - seconds_ago, episode.onset)
        details = {"kind": "episode", "duration": round(end - episode.onset, 3), "reason": reason}
        message = f"{reason}, after {end - episode.onset:.0f} s"
        return Finding(f"{episode.tier}_end", end, now, "episode", message, details)

    def close(self, now: float, reason: str, seconds_ago: float = 0.0) -> list[Finding]:
        """End the open episode as of ``seconds_ago``. Channels that are still away will open a new one."""
        if not self._episode.tier:
            return []
        finding = self._ending_finding(now, reason, seconds_ago)
        self._episode.tier, self._episode.ended = "", now
        self._named[:] = False
        return [finding]

    def state(self) -> dict[str, Any]:
        return {
            "course": asdict(self._episode),
            "begun": self._has_begun,
            "partial": self._partial,
            "arrays": self._memory(),
        }

    def load(self, state: dict[str, Any]) -> None:
        self._episode, self._partial = _DepartureEpisode(**state["course"]), state["partial"]
        self._has_begun = state["begun"]
        for name, array in self._memory().items():
            np.copyto(array, state["arrays"][name])

    def _memory(self) -> dict[str, np.ndarray]:
        return {"last_bad": self._last_bad, "named": self._named, **self._tracker.memory()}
