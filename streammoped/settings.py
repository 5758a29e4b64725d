"""The monitor's settings and presets."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from .errors import InputError, suggest
from .options import build, option
from .plugins import plugin_names

MAX_BANDWIDTH = 100_000
MAX_SCALES = 16
_BASELINE_WINDOWS, _BLOCK_SAMPLES = 4, 25

_SHARED: dict[str, Any] = {
    "baseline": 60.0,
    "false_alerts_per_hour": 1.0,
    "detectors": ("moped", "tails", "fresped", "gpd-kl"),
    "rank": (0.1,),
    "block": 3.0,
    "adapt": 0.0,
    "standardise": True,
}
#: What each preset fills in where a setting is left out.
PRESETS: dict[str, dict[str, Any]] = {
    "eeg": _SHARED | {"band": (1.0, 25.0), "working_rate": 64.0, "adapt": 600.0},
    "paper": _SHARED
    | {
        "band": (0.0, 4.0),
        "working_rate": 1.0,
        "bandwidth": (1000,),
        "block": 0.0,
        "baseline": 2000.0,
        "false_alerts_per_hour": 0.05,
        "detectors": ("moped",),
        "standardise": False,
    },
    "unfiltered": _SHARED | {"band": (), "working_rate": 0.0},
    # Its baseline, its blocks and its rate of false alerts follow from the stream's rate.
    "sensors": _SHARED
    | {
        "band": (),
        "working_rate": 0.0,
        "detectors": ("level", "moped", "fresped"),
        "baseline": None,
        "false_alerts_per_hour": None,
        "block": None,
    },
}
_EEG_PRESETS = ("eeg", "paper")
#: The settings that thresholds depend on: a calibration supplies them, and refuses other values.
CALIBRATED = (
    "preset",
    "band",
    "working_rate",
    "bandwidth",
    "rank",
    "block",
    "detectors",
    "false_alerts_per_hour",
    "standardise",
)
_RANGES = {
    "baseline": (1e-3, 1e7),
    "false_alerts_per_hour": (1e-6, 3600),
    "sensitivity": (0, 1),
    "window": (1e-4, 1e7),
    "bandwidth": (10, MAX_BANDWIDTH),
    "rank": (1e-5, MAX_BANDWIDTH),
    "eta": (0.01, 1),
    "block": (0, 1e6),
    "band": (0, 1e5),
    "working_rate": (0, 1e5),
    "adapt": (0, 1e7),
    "seed": (0, 2**63),
}


@dataclass(frozen=True)
class Settings:
    """Everything that decides the monitor's events. A calibration or the preset fills in what is None."""

    preset: str | None = option(
        None,
        "eeg (the default), sensors (any other signal), paper (section 4.1 of MOPED) or unfiltered",
        choices=[*PRESETS],
    )
    baseline: float | None = option(None, "length of the baseline (default: 60; sensors: 4 windows or more)", "SECONDS")
    false_alerts_per_hour: float | None = option(None, "for each detector, on a stationary signal (default: 1)", "N")
    sensitivity: float = option(0.5, "of warnings and alarms, from 0 (fewest) to 1 (earliest)", "S")
    detectors: tuple[str, ...] | None = option(None, f"any of {', '.join(plugin_names('detectors'))}", "A,B")
    window: tuple[float, ...] | None = option(None, "one or more window lengths (default: 10)", "SECONDS")
    bandwidth: tuple[int, ...] | None = option(None, "window lengths in working samples instead", "G")
    rank: tuple[float, ...] | None = option(None, "extremes in a window: counts, or fractions of G (default: 0.1)", "K")
    eta: float = option(0.4, "a change is the peak within eta * G on both sides", "ETA")
    block: float | None = option(None, "length of resampled blocks, 0 for samples (default: 3)", "SECONDS")
    band: tuple[float, ...] | None = option(None, "pass band in Hz (eeg: 1,25)", "LOW,HIGH")
    working_rate: float | None = option(None, "decimate to this or above, 0 for never (eeg: 64)", "HZ")
    adapt: float | None = option(
        None, "time constant of the moving baseline; 0 keeps it and the thresholds fixed (eeg: 600)", "SECONDS"
    )
    seed: int = option(0, "seed of the resampling", "N")
    model: str | None = option(None, "a scorer made by 'fit' (default: the shipped one)", "FILE")
    standardise: bool | None = option(
        None, "give MOPED standardised residuals of channels with memory, drift or changing spread (paper: no)"
    )

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            for number in value if isinstance(value, tuple | list) else [value]:
                if number is not None and not low <= number <= high:
                    raise InputError(f"{name} is {number:g}; choose a value from {low:g} to {high:g}")
        for name in self.detectors or ():
            if name not in (known := plugin_names("detectors")):
                raise InputError(f"unknown detector {name!r}; {suggest(name, known)}")
        for name in ("detectors", "rank"):
            if getattr(self, name) == ():
                raise InputError(f"{name} is empty; give at least one, or leave it out")
        if self.band and (len(self.band) != 2 or self.band[0] >= self.band[1]):
            raise InputError("band needs two rising frequencies, such as 1,25 (or 0,25 for a low-pass)")
        if self.window and self.bandwidth:
            raise InputError("window and bandwidth both set the windows' length; give one of them")

    @property
    def caution(self) -> float:
        """The sensitivity, as a number from 1 (fewest alarms) to -1 (earliest)."""
        return 1 - 2 * self.sensitivity

    def wants_only_eeg(self, calibrated: "Settings | None" = None) -> bool:
        """Whether other signals are left out by default. ``calibrated`` are the settings of a calibration."""
        return (self.preset or (calibrated and calibrated.preset) or "eeg") in _EEG_PRESETS

    def over(self, fallback: dict[str, Any]) -> "Settings":
        """These settings, with ``fallback`` in the place of those that were left out."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.window:
            fallback = fallback | {"bandwidth": None}
        return build(Settings, fallback | given)

    def with_preset(self) -> "Settings":
        preset = self.over({"preset": "eeg"}).preset
        return self.over(PRESETS[str(preset)] | {"preset": preset})

    def at_rate(self, rate: float) -> "Settings":
        """These settings with their windows in samples at the working ``rate``, and what else follows from that."""
        lengths = self.bandwidths(rate)
        settings = replace(
            self,
            window=None,
            bandwidth=lengths,
            baseline=self.baseline or min(max(_SHARED["baseline"], _BASELINE_WINDOWS * lengths[-1] / rate), 1e7),
            false_alerts_per_hour=self.false_alerts_per_hour or max(min(1.0, rate), 1e-6),
            block=min(max(_SHARED["block"], _BLOCK_SAMPLES / rate), 1e6) if self.block is None else self.block,
        )
        if (count := len(settings.scales(rate))) > MAX_SCALES:
            raise InputError(f"{count} pairs of window and rank is too many; use at most {MAX_SCALES}")
        return settings

    def bandwidths(self, rate: float) -> tuple[int, ...]:
        """The window lengths (G) in samples at the working ``rate``, shortest first."""
        lengths = self.bandwidth or [round(seconds * rate) for seconds in self.window or ()]
        return tuple(sorted(set(lengths))) or (min(max(round(10 * rate), 100), 10_000),)

    def scales(self, rate: float) -> list[tuple[int, int]]:
        """Every pair of bandwidth (G) and rank (k), smallest first."""
        return scale_pairs(self.bandwidths(rate), self.rank or _SHARED["rank"])


def scale_pairs(bandwidths: Sequence[int], ranks: Sequence[float]) -> list[tuple[int, int]]:
    """Every pair of bandwidth and rank, smallest first. A rank below 1 is a fraction of the bandwidth."""
    if not bandwidths or not ranks or min(ranks) <= 0:
        raise InputError("bandwidth and rank must be above 0; give at least one of each")
    pairs = {(size, max(1, round(rank * size if rank < 1 else rank))) for size in bandwidths for rank in ranks}
    for size, rank in pairs:
        if rank >= size:
            raise InputError(f"rank k = {rank} is not below the bandwidth G = {size}; lower k or lengthen the window")
    return sorted(pairs)
