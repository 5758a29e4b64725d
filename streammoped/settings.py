"""The monitor's settings and presets."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from .errors import InputError, suggest
from .options import build, option
from .plugins import plugin_names

#: The longest window, in working samples.
MAX_BANDWIDTH = 100_000
#: The most pairs of window length and rank.
MAX_SCALES = 16
#: If the preset gives no baseline length, the baseline holds at least this many of the longest window.
_BASELINE_WINDOWS = 4
#: If the preset gives no block length, a resampled block holds at least this many samples.
_BLOCK_SAMPLES = 25

_COMMON_DEFAULTS: dict[str, Any] = {
    "baseline": 60.0,
    "false_alerts_per_hour": 1.0,
    "detectors": ("moped", "tails", "fresped", "gpd-kl"),
    "rank": (0.1,),
    "block": 3.0,
    "adapt": 0.0,
    "standardise": True,
}
#: Each preset's defaults, for the settings that are left out.
PRESETS: dict[str, dict[str, Any]] = {
    "eeg": _COMMON_DEFAULTS | {"band": (1.0, 25.0), "working_rate": 64.0, "adapt": 600.0},
    "paper": _COMMON_DEFAULTS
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
    "unfiltered": _COMMON_DEFAULTS | {"band": (), "working_rate": 0.0},
    # The settings that are None here depend on the stream's rate. ``Settings.at_rate`` computes them.
    "sensors": _COMMON_DEFAULTS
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
#: The settings on which the thresholds depend. A calibration supplies them, and refuses other values.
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
    """The settings of a ``Monitor``: everything, apart from the samples, that determines its events.

    Each field is also a keyword argument of ``Monitor``, a command-line flag and a key of the configuration file. A
    field that is None takes its value from the calibration, if that fixes it, and otherwise from the preset. Raises
    ``InputError`` if a value is out of range.

    >>> Settings(preset="eeg", sensitivity=0.7).with_preset().band
    (1.0, 25.0)
    """

    preset: str | None = option(
        None,
        "defaults for a kind of signal: eeg (the default), sensors (any other signal), "
        "paper (as in section 4.1 of the MOPED paper) or unfiltered (the detectors alone, with no filter)",
        choices=[*PRESETS],
    )
    baseline: float | None = option(
        None,
        "how much signal at the start is taken as normal (default: 60; sensors: at least 4 windows; paper: 2000)",
        "SECONDS",
    )
    false_alerts_per_hour: float | None = option(
        None, "how often each detector may alert on a signal that does not change; sets its threshold (default: 1)", "N"
    )
    sensitivity: float = option(
        0.5, "how readily warnings and alarms are raised, from 0 (fewest) to 1 (earliest); does not affect alerts", "S"
    )
    detectors: tuple[str, ...] | None = option(
        None, f"the detectors to run, from {', '.join(plugin_names('detectors'))} (default: set by the preset)", "A,B"
    )
    window: tuple[float, ...] | None = option(
        None, "length of the windows that the detectors compare; separate several with commas (default: 10)", "SECONDS"
    )
    bandwidth: tuple[int, ...] | None = option(
        None, "the window length G in samples at the working rate, as an alternative to --window", "G"
    )
    rank: tuple[float, ...] | None = option(
        None,
        "how many samples of a window count as extreme; a value below 1 is a fraction of the window (default: 0.1)",
        "K",
    )
    eta: float = option(
        0.4, "a peak is reported as a change if it is the highest within this fraction of a window on each side", "ETA"
    )
    block: float | None = option(
        None,
        "length of the blocks of baseline that are resampled to find the thresholds; 0 for single samples (default: 3)",
        "SECONDS",
    )
    band: tuple[float, ...] | None = option(
        None, "pass band of the filter, in Hz; a LOW of 0 gives a low-pass filter (eeg: 1,25)", "LOW,HIGH"
    )
    working_rate: float | None = option(
        None, "downsample to this rate or a little above it before detection; 0 keeps the input's rate (eeg: 64)", "HZ"
    )
    adapt: float | None = option(
        None,
        "time constant with which the baseline follows slow changes; 0 keeps the baseline and the thresholds fixed "
        "(eeg: 600; other presets: 0)",
        "SECONDS",
    )
    seed: int = option(0, "random seed for the resampling that finds the thresholds", "N")
    model: str | None = option(
        None, "file of a seizure scorer made by 'streammoped fit' (default: the one included)", "FILE"
    )
    standardise: bool | None = option(
        None,
        "give MOPED the standardised residuals of channels that have autocorrelation, drift or changing variance "
        "(default: on; paper: off)",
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
        """The sensitivity on a reversed scale, from 1 (fewest alarms) to -1 (earliest alarms)."""
        return 1 - 2 * self.sensitivity

    def wants_only_eeg(self, calibrated: "Settings | None" = None) -> bool:
        """Return whether channels that are not EEG are left out by default.

        If these settings name no preset, that of ``calibrated``, a calibration's settings, is used.
        """
        return (self.preset or (calibrated and calibrated.preset) or "eeg") in _EEG_PRESETS

    def over(self, fallback: dict[str, Any]) -> "Settings":
        """Return a copy in which the fields that are None take their values from ``fallback``."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.window:
            fallback = fallback | {"bandwidth": None}
        return build(Settings, fallback | given)

    def with_preset(self) -> "Settings":
        """Return a copy in which the fields that are None take their values from the preset."""
        preset = self.over({"preset": "eeg"}).preset
        return self.over(PRESETS[str(preset)] | {"preset": preset})

    def at_rate(self, rate: float) -> "Settings":
        """Return a copy that is complete for the working ``rate``, in Hz.

        Its windows are given in samples, as ``bandwidth``. If the baseline, the block length or the rate of false
        alerts is None, it gets a default that suits the rate.
        """
        lengths = self.bandwidths(rate)
        settings = replace(
            self,
            window=None,
            bandwidth=lengths,
            baseline=self.baseline
            or min(max(_COMMON_DEFAULTS["baseline"], _BASELINE_WINDOWS * lengths[-1] / rate), 1e7),
            false_alerts_per_hour=self.false_alerts_per_hour or max(min(1.0, rate), 1e-6),
            block=min(max(_COMMON_DEFAULTS["block"], _BLOCK_SAMPLES / rate), 1e6) if self.block is None else self.block,
        )
        if (count := len(settings.scales(rate))) > MAX_SCALES:
            raise InputError(f"{count} pairs of window and rank is too many; use at most {MAX_SCALES}")
        return settings

    def bandwidths(self, rate: float) -> tuple[int, ...]:
        """Return the window lengths (G) in samples at the working ``rate``, shortest first.

        The default is 10 s, but no fewer than 100 samples and no more than 10,000.
        """
        lengths = self.bandwidth or [round(seconds * rate) for seconds in self.window or ()]
        default = min(max(round(10 * rate), 100), 10_000)
        return tuple(sorted(set(lengths))) or (default,)

    def scales(self, rate: float) -> list[tuple[int, int]]:
        """Return every pair of window length (G) and rank (k) at the working ``rate``, smallest first."""
        return scale_pairs(self.bandwidths(rate), self.rank or _COMMON_DEFAULTS["rank"])


def scale_pairs(bandwidths: Sequence[int], ranks: Sequence[float]) -> list[tuple[int, int]]:
    """Return every pair of bandwidth and rank, smallest first. A rank below 1 is a fraction of the bandwidth."""
    if not bandwidths or not ranks or min(ranks) <= 0:
        raise InputError("bandwidth and rank must be above 0; give at least one of each")
    pairs = {(size, max(1, round(rank * size if rank < 1 else rank))) for size in bandwidths for rank in ranks}
    for size, rank in pairs:
        if rank >= size:
            raise InputError(f"rank k = {rank} is not below the bandwidth G = {size}; lower k or lengthen the window")
    return sorted(pairs)
