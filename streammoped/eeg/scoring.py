"""Alarms against annotated seizures, by SzCORE's event rules (timescoring)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import median
from typing import Any

from ..errors import require

Span = tuple[float, float]
#: SzCORE's tolerance before and after a seizure, in seconds.
_BEFORE, _AFTER = 30.0, 60.0


@dataclass(frozen=True)
class Score:
    """``seizures``, ``caught`` and ``false_alarms`` are counted after SzCORE's merging; the raw ones before."""

    seconds: float = 0.0
    baseline_seconds: float = 0.0
    seizures: int = 0
    caught: int = 0
    false_alarms: int = 0
    raw_seizures: int = 0
    raw_alarms: int = 0
    technical_alarms: int = 0
    delays: tuple[float, ...] = ()

    def __add__(self, other: "Score") -> "Score":
        return Score(*(getattr(self, one.name) + getattr(other, one.name) for one in fields(self)))

    def figures(self) -> dict[str, Any]:
        """Rates are over the time after the baseline, since no alarm can come before."""
        watched, events = (
            self.seconds - self.baseline_seconds,
            self.seizures + self.caught + self.false_alarms,
        )
        return vars(self) | {
            "sensitivity": self.caught / self.seizures if self.seizures else None,
            "false_alarms_per_day": self.false_alarms / watched * 86_400 if watched > 0 else None,
            "f1": 2 * self.caught / events if events else None,
            "median_delay": median(self.delays) if self.delays else None,
        }


def score(
    seizures: Sequence[Span],
    alarms: Sequence[Span],
    seconds: float,
    baseline_seconds: float = 0.0,
    technical_alarms: int = 0,
) -> Score:
    """An alarm spans from when it was raised. Each span lasts a second at least, since an empty one never scores."""
    annotation = require("timescoring.annotations", "evaluate").Annotation
    reference, found = (
        annotation([(start, max(end, start + 1)) for start, end in sorted(spans)], 10, round(10 * (seconds + 1)))
        for spans in (seizures, alarms)
    )
    result = require("timescoring.scoring", "evaluate").EventScoring(reference, found)
    raised = [
        [at for at, until in alarms if until >= start - _BEFORE and at <= end + _AFTER] for start, end in seizures
    ]
    delays = tuple(round(min(times) - start, 3) for times, (start, _) in zip(raised, seizures, strict=True) if times)
    counts = int(result.refTrue), int(result.tp), int(result.fp), len(seizures), len(alarms), technical_alarms
    return Score(seconds, baseline_seconds, *counts, delays)
