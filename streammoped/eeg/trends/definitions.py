"""The list of trends. To add one, append it to ``TRENDS``: nothing else needs to change.

The Python interface, the CSV table, the journal, the screen, the report and the metrics all follow this list.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ..._arrays import Floats, Ints
from .spectrum import Spectrum


@dataclass(frozen=True)
class EpochSignal:
    """One epoch of all channels, from which trends are measured. Amplitudes are in µV if the unit is known."""

    #: Shaped (time, channels), filtered to 0.5 to 30 Hz, and NaN wherever a channel's signal is bad.
    samples: Floats
    #: The rate of ``samples`` in Hz. A stream of 200 Hz or more is decimated, so this is below 200 as a rule.
    rate: float
    spectrum: Spectrum
    #: The columns of the left channels that have a mirror image on the right, and the columns of those images.
    left: Ints
    right: Ints
    #: Each channel's values of the trends that also depend on earlier epochs. ``EpochMeter`` keeps their state.
    aeeg_low: Floats
    aeeg_high: Floats
    suppression: Floats


@dataclass(frozen=True)
class Strip:
    """How the screen and the report draw a trend: in a horizontal strip, with one line for each side."""

    title: str
    #: The values at the bottom and at the top of the strip, and those that are labelled.
    limits: tuple[float, float]
    ticks: tuple[float, ...]
    logarithmic: bool = False
    #: Whether the labels show a share as a percentage.
    percent: bool = False
    #: A few words under the title, such as the unit.
    note: str = ""


@dataclass(frozen=True)
class Metric:
    """A trend's Prometheus gauge, ``streammoped_NAME``. ``scale`` converts its value to a base unit, such as volts."""

    name: str
    help: str
    scale: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Trend:
    """What all trends have in common. Declare a ``SpectralTrend`` or a ``SignalTrend``."""

    #: Its key in ``Epoch.values``, its column in the CSV table, and its name in stored journals. Never change it.
    name: str
    #: Without these, it is not drawn on the screen, and has no Prometheus metric.
    strip: Strip | None = None
    metric: Metric | None = None
    #: Whether its value depends on the signal's unit. If so, its metric is omitted while that unit is unknown.
    needs_microvolts: bool = False


@dataclass(frozen=True, kw_only=True)
class SpectralTrend(Trend):
    """A trend that follows from the power spectrum alone. A side's value comes from its channels' mean spectrum.

    The journal stores those spectra, so the screen shows such a trend even for hours recorded before it was added.
    """

    #: Returns one value for each spectrum. Frequency is the last axis of the density, and there may be several others.
    measure: Callable[[Spectrum], Floats]
    by_side: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class SignalTrend(Trend):
    """A trend that is measured from the signal. A side's value is the mean of its channels' values."""

    #: Returns one value for each channel. It may be anything for a channel that is bad throughout, which gets NaN.
    measure: Callable[[EpochSignal], Floats]
    #: Whether the screen and the metrics give a value for each side. If not, they give the mean of all channels.
    by_side: bool = True
    #: How the screen combines epochs when several fall into one of its columns.
    over_time: Literal["mean", "min", "max"] = "mean"


def finite_mean(values: Floats) -> Floats:
    """Return the mean along the first axis, ignoring values that are not finite. It is NaN if there are none."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)


def _band(name: str) -> SpectralTrend:
    return SpectralTrend(name=name, measure=lambda spectrum: spectrum.band_powers[name], needs_microvolts=True)


def _asymmetry(epoch: EpochSignal) -> Floats:
    """Return (right - left) / (right + left) of each mirrored pair's power, for both channels of the pair."""
    left, right = epoch.spectrum.total_power[epoch.left], epoch.spectrum.total_power[epoch.right]
    asymmetry = np.full(epoch.samples.shape[1], np.nan)
    asymmetry[epoch.left] = asymmetry[epoch.right] = (right - left) / (right + left)
    return asymmetry


# The band powers, the spectral edge and the aEEG have no Strip, because ui/static/trends.js draws them together.
TRENDS: list[SpectralTrend | SignalTrend] = [
    *map(_band, ("delta", "theta", "alpha", "beta")),
    SpectralTrend(
        name="sef95",
        measure=Spectrum.edge_frequency,
        metric=Metric("spectral_edge_hertz", "95% of the power lies below this frequency."),
    ),
    SignalTrend(
        name="suppression",
        measure=lambda epoch: epoch.suppression,
        needs_microvolts=True,
        strip=Strip("Suppression", limits=(-0.04, 1.04), ticks=(0, 1), percent=True),
        metric=Metric("suppression_ratio", "The share of the last minute that is suppressed."),
    ),
    SignalTrend(
        name="aeeg_low",
        measure=lambda epoch: epoch.aeeg_low,
        needs_microvolts=True,
        over_time="min",
        metric=Metric("aeeg_lower_volts", "The lower margin of the amplitude-integrated EEG.", scale=1e-6),
    ),
    SignalTrend(
        name="aeeg_high",
        measure=lambda epoch: epoch.aeeg_high,
        needs_microvolts=True,
        over_time="max",
        metric=Metric("aeeg_upper_volts", "The upper margin of the amplitude-integrated EEG.", scale=1e-6),
    ),
    SpectralTrend(
        name="alpha_delta",
        measure=lambda spectrum: spectrum.band_powers["alpha"] / spectrum.band_powers["delta"],
        strip=Strip("Alpha / delta", limits=(0.01, 30), ticks=(0.1, 10), logarithmic=True),
        metric=Metric("alpha_delta_ratio", "Alpha power divided by delta power."),
    ),
    SignalTrend(
        name="asymmetry",
        measure=_asymmetry,
        by_side=False,
        strip=Strip("Asymmetry", limits=(-1, 1), ticks=(0,), note="right is up"),
        metric=Metric("asymmetry_ratio", "Right minus left power, divided by their sum."),
    ),
]
