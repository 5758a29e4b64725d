"""The alarm policy: evidence that builds while an episode lasts, against a baseline that follows slowly."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..detectors.base import WorkingSignal
from ..monitoring.intake.frames import Frames
from ..monitoring.intake.quality import Problem
from ..monitoring.timing import Finding, Grid
from ..monitoring.tracking.runner import Advance
from . import rhythm

_STEP_SECONDS = 0.5
#: At the default sensitivity: the seconds of a clear discharge that raise an alarm, and the least rise
#: in a band's amplitude that counts.
_ALARM_SECONDS = 4.0
_LEAST_RISE = 2.0
#: A detector agrees for this long after it was above its threshold. Evidence builds at the first of the
#: two speeds when none agrees, and at the second when all do.
_AGREEMENT_SECONDS = 10.0
_SPEEDS = (1.0, 2.0)
#: Evidence lost in a second: always, by a channel that shows nothing, and by such a one during an alarm.
_LEAK, _FADE, _FADE_IN_ALARM = 0.1, 0.7, 0.3
#: Below this evidence an alarm ends, and only below it does the baseline move.
_CALM = 0.25
_MAX_NAMED = 8


def usual_powers(baseline: Floats, signal: WorkingSignal, grid: Grid) -> Floats:
    """Each channel's median power in each band. It is 1 for a channel that was unusable."""
    window, hop = _sizes(grid)
    tiled = np.resize(baseline, (max(len(baseline), window), baseline.shape[1]))
    parts = [tiled[start : start + 256 * hop + window - hop] for start in range(0, len(tiled), 256 * hop)]
    powers = [rhythm.band_powers(part, signal.rate, window, hop) for part in parts if len(part) >= window]
    medians = np.median(np.concatenate(powers), axis=0)
    return np.where(medians > 0, medians, 1.0)


def _sizes(grid: Grid) -> tuple[int, int]:
    return round(rhythm.WINDOW_SECONDS * grid.working_rate), grid.frames(_STEP_SECONDS) * grid.frame


class Episodes:
    """Each channel gathers seconds of evidence. The two strongest decide, so one alone takes twice as long."""

    def __init__(self, signal: WorkingSignal, grid: Grid, usual: Floats, calibrated: Bools) -> None:
        self._signal = signal
        self._calibrated = calibrated
        self._first_total = usual.sum(axis=1)
        self._places = rhythm.regions(signal.channels)
        self._window, self._hop = _sizes(grid)
        self._step = self._hop / signal.rate
        caution = 1 - 2 * signal.settings.sensitivity
        self._level = _ALARM_SECONDS * 3**caution
        self._least_rise = _LEAST_RISE * 1.4**caution
        # A median tracker: the amplitude can move by a factor e in `adapt` seconds, and no faster.
        self._drift = 2 * self._step / signal.settings.adapt if signal.settings.adapt else 0.0

        self._usual = usual.copy()
        self._facts = np.zeros((len(usual), rhythm.FACTS))
        self._gathered = np.zeros(len(usual))
        self._tail = np.zeros((2 * self._window + self._hop, len(usual)))
        self._agreed_at: dict[str, float] = {}
        self._onset = self._last_active = self.evidence = 0.0
        self.open = False

    @property
    def gains(self) -> Floats:
        """Each channel's usual amplitude, over what it was in the baseline."""
        return np.sqrt(self._usual.sum(axis=1) / self._first_total)

    def restart(self) -> None:
        """After a gap an open alarm stays open, but evidence towards a new one starts again."""
        self._tail[:] = 0.0
        if not self.open:
            self._gathered[:], self.evidence = 0.0, 0.0

    def advance(self, frames: Frames, detectors: Mapping[str, Advance]) -> Advance:
        hop, window, grid = self._hop, self._window, frames.grid
        ends = range((frames.start // hop + 1) * hop, frames.end + 1, hop)
        joined = np.concatenate([self._tail, frames.samples])
        origin = frames.end - len(joined)
        self._tail = joined[-len(self._tail) :].copy()
        above = {name: _times_above(advance, grid) for name, advance in detectors.items()}
        findings, evidence = [], np.full(len(ends), np.nan)
        if ends:
            stretch = joined[ends[0] - window - origin : ends[-1] - origin]
            powers = rhythm.band_powers(stretch, self._signal.rate, window, hop)
            problems = frames.problems[(ends[0] - frames.start) // grid.frame - 1 :: hop // grid.frame]
            trust = ((problems < Problem.NOISE).astype(np.int64) + (problems < Problem.POP)) * self._calibrated
            moves = np.exp([-self._drift, self._drift])
        for step, end in enumerate(ends):
            if end < 2 * window or not trust[step].any():
                continue  # With nothing to see, nothing is gained, lost or ended.
            now = float(grid.seconds(end))
            samples = joined[end - 2 * window - origin : end - origin]
            findings += self._take(samples, powers[step], trust[step], now, above)
            if not self.open and self.evidence < _CALM:
                rhythm.follow_median(self._usual, powers[step], trust[step], moves)
            evidence[step] = self.evidence
        self._note_agreement(above, float(grid.seconds(frames.end)))
        return Advance(findings, ends, evidence)

    def _take(
        self, samples: Floats, powers: Floats, trust: Ints, now: float, above: Mapping[str, Floats]
    ) -> list[Finding]:
        rate = self._signal.rate
        active = rhythm.assess(samples, powers, self._usual, trust, self._places, rate, self._least_rise, self._facts)
        if not active and not self.evidence:
            return []
        self._note_agreement(above, now)
        agreeing = [name for name in above if now - self._agreed_at.get(name, -np.inf) <= _AGREEMENT_SECONDS]
        speed = _SPEEDS[0] + (_SPEEDS[1] - _SPEEDS[0]) * len(agreeing) / max(len(above), 1)
        scores = self._facts[:, rhythm.SCORE]
        gain = np.where(scores > 0, scores * speed - _LEAK, -(_FADE_IN_ALARM if self.open else _FADE))
        self._gathered = np.clip(self._gathered + gain * self._step, 0.0, 2 * self._level)
        if not self.evidence:
            self._onset = now - rhythm.WINDOW_SECONDS / 2
        before, self.evidence = self.evidence, float(np.sort(self._gathered)[-2:].mean() / self._level)
        if self.evidence >= before:
            self._last_active = now
        if not self.open and self.evidence >= 1:
            self.open = True
            return [self._alarm(now, agreeing)]
        return self.close(now, "the episode is over") if self.evidence < _CALM else []

    def close(self, now: float, reason: str) -> list[Finding]:
        if not self.open:
            return []
        end = self._last_active if self.evidence < _CALM else now
        details = {"kind": "episode", "duration": round(end - self._onset, 3), "reason": reason}
        self.open, self.evidence, self._gathered[:] = False, 0.0, 0.0
        return [Finding("alarm_end", end, now, "episode", f"{reason}, after {end - self._onset:.0f} s", details)]

    def _note_agreement(self, above: Mapping[str, Floats], now: float) -> None:
        for name, times in above.items():
            if len(times) and times[0] <= now:
                self._agreed_at[name] = float(times[np.searchsorted(times, now, side="right") - 1])

    def _alarm(self, now: float, agreeing: list[str]) -> Finding:
        order = np.argsort(-self._gathered.round(6), kind="stable")
        involved = order[self._gathered[order] >= self._gathered[order[0]] / 3]
        names = [self._signal.channels[channel] for channel in involved]
        active = [channel for channel in involved if self._facts[channel, rhythm.SCORE] > 0] or [order[0]]
        bands = list(dict.fromkeys(list(rhythm.BANDS)[int(band)] for band in self._facts[active, rhythm.BAND]))
        frequency, rise = self._facts[active[0], [rhythm.FREQUENCY, rhythm.RISE]].round(1).tolist()
        what = f"{frequency:g} Hz rhythm" if frequency else "activity"
        where = ", ".join(names[:_MAX_NAMED]) + (f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED))
        message = (
            f"sustained {what} ({', '.join(bands)}) at {rise:g} times the baseline's amplitude on {where}, "
            f"since {self._onset:.1f} s" + f"; also seen by {', '.join(agreeing)}" * bool(agreeing)
        )
        details = {
            "kind": "episode",
            "detectors": ["rhythm", *agreeing],
            "channels": names,
            "bands": [list(rhythm.BANDS[band]) for band in bands],
            "frequency": frequency or None,
            "rise": rise,
        }
        return Finding("alarm", self._onset, now, "episode", message, details)

    def state(self) -> dict[str, Any]:
        return {
            "usual": self._usual,
            "facts": self._facts,
            "gathered": self._gathered,
            "tail": self._tail,
            "agreed_at": self._agreed_at,
            "episode": [self._onset, self._last_active, self.evidence, self.open],
        }

    def load(self, state: dict[str, Any]) -> None:
        for name in ("usual", "facts", "gathered", "tail"):
            np.copyto(self.state()[name], state[name])
        self._agreed_at = state["agreed_at"]
        self._onset, self._last_active, self.evidence, self.open = state["episode"]


def _times_above(advance: Advance, grid: Grid) -> Floats:
    rows = np.flatnonzero(advance.ratios > 1)
    return grid.seconds(advance.ends.start + rows * advance.ends.step) if len(rows) else advance.ratios[:0]
