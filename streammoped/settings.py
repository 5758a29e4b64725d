"""The monitor's settings and presets."""

from dataclasses import dataclass
from typing import Any

from .detectors import DETECTORS
from .errors import InputError, suggest
from .options import option

MAX_BANDWIDTH = 100_000
MAX_SCALES = 16

#: What each preset fills in where a setting is left out. A window is in seconds, a bandwidth in samples.
PRESETS: dict[str, dict[str, Any]] = {
    "eeg": {
        "band": (1.0, 25.0),
        "working_rate": 64.0,
        "window": (10.0,),
        "block": 3.0,
        "baseline": 60.0,
        "detectors": ("moped", "tails", "fresped", "gpd-kl"),
        "alarms": True,
    },
    "paper": {
        "band": (0.0, 4.0),
        "working_rate": 1.0,
        "bandwidth": (1000,),
        "block": 0.0,
        "baseline": 2000.0,
        "detectors": ("moped",),
        "alarms": False,
    },
    "unfiltered": {
        "band": (),
        "working_rate": 0.0,
        "window": (10.0,),
        "block": 3.0,
        "baseline": 60.0,
        "detectors": ("moped", "tails", "fresped", "gpd-kl"),
        "alarms": False,
    },
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the monitor's events. The preset fills in whatever is left as None."""

    preset: str = option("eeg", "eeg, paper (section 4.1 of MOPED) or unfiltered (any sensor)", "NAME")
    baseline: float | None = option(None, "length of the baseline (eeg: 60)", "SECONDS")
    false_alerts_per_hour: float = option(1.0, "for each detector, on a stationary signal", "N")
    sensitivity: float = option(0.5, "from 0 (fewest alarms) to 1 (earliest alarms)", "S")
    detectors: tuple[str, ...] | None = option(None, f"any of {', '.join(DETECTORS)}", "A,B")
    window: tuple[float, ...] | None = option(None, "one or more window lengths (eeg: 10)", "SECONDS")
    bandwidth: tuple[int, ...] | None = option(None, "window lengths in working samples instead", "G")
    rank: tuple[float, ...] = option((0.1,), "extremes in a window: counts, or fractions of G", "K")
    eta: float = option(0.4, "a change is the peak within eta * G on both sides", "ETA")
    block: float | None = option(None, "length of the resampled blocks; 0 for single samples", "SECONDS")
    band: tuple[float, ...] | None = option(None, "pass band in Hz (eeg: 1,25)", "LOW,HIGH")
    working_rate: float | None = option(None, "decimate to about this; 0 for not at all (eeg: 64)", "HZ")
    adapt: float = option(600.0, "time constant of the moving baseline; 0 holds it still", "SECONDS")
    seed: int = option(0, "seed of the resampling", "N")

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise InputError(f"unknown preset {self.preset!r}; {suggest(self.preset, PRESETS)}")

    def bandwidths(self, rate: float) -> tuple[int, ...]:
        """The window lengths in samples at the working ``rate``, shortest first."""
        return tuple(sorted(self.bandwidth or [round(seconds * rate) for seconds in self.window or (10.0,)]))
