"""An epoch as the journal keeps it: each channel's measures, and one small row for the whole head."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from ..eeg.sides import by_side
from ..eeg.trends.epochs import Epoch, TrendTracker
from ..eeg.trends.meter import MEASURES
from ..eeg.trends.spectrum import FREQUENCIES, band_powers, spectral_edge
from .moments import Moment

_BY_SIDE = ("aeeg_low", "aeeg_high", "suppression")
#: A part of the journal's format. ``sides`` is 2 for left and right, 1 for all channels as one, and 0 if it is no
#: EEG. A spectrum is kept in half decibels below its ``peak``.
ROW = np.dtype(
    [
        *((name, "<f8") for name in ("at", "time", "clock")),
        *((name, "<f4") for name in ("evidence", "statistic", "alarm_share", "asymmetry")),
        *((name, "<f4", 2) for name in (*_BY_SIDE, "peak")),
        ("spectrum", "u1", (2, len(FREQUENCIES))),
        ("sides", "u1"),
        ("microvolts", "?"),
    ]
)
SIDE_NAMES = {0: (), 1: ("all",), 2: ("left", "right")}
_POWERS = 10 ** (np.arange(256) / -20)

Rows = NDArray[Any]


@dataclass(frozen=True)
class TrendEntry:
    """The 10 s up to ``end``. ``row`` holds one ROW, and ``values`` is shaped (channels, MEASURES), if it is EEG."""

    end: Moment
    row: Rows
    channels: tuple[str, ...]
    values: NDArray[np.float32]


def make_trend(end: Moment, epoch: Epoch, trends: TrendTracker, alarm_share: float) -> TrendEntry:
    row = np.zeros(1, ROW)
    for name in ("asymmetry", *_BY_SIDE, "peak"):
        row[name] = np.nan
    row["at"], row["time"], row["clock"] = end.at, end.time, np.nan if end.clock is None else end.clock
    row["alarm_share"], row["microvolts"] = alarm_share, trends.microvolts
    with np.errstate(all="ignore"):
        row["evidence"], row["statistic"] = epoch.evidence, epoch.statistic
        if epoch.spectrum is None:
            return TrendEntry(end, row, (), np.empty((0, len(MEASURES)), "<f4"))
        sides = by_side(trends.channels)
        row["sides"], row["asymmetry"] = len(sides), mean(epoch.values["asymmetry"])
        for side, columns in enumerate(sides.values()):
            for name in _BY_SIDE:
                row[name][0, side] = mean(epoch.values[name][columns])
            decibels = 10 * np.log10(mean(epoch.spectrum[columns]))
            row["peak"][0, side] = peak = decibels.max()
            row["spectrum"][0, side] = np.fmin(2 * (peak - decibels), 255).round()
        return TrendEntry(end, row, trends.channels, np.array(list(epoch.values.values()), "<f4").T)


def mean(values: Floats) -> Floats:
    """Along the first axis, of those that are known."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis=0) / known.sum(axis=0)


def spectra(rows: Rows) -> Floats:
    """The power density, shaped (rows, sides, frequencies)."""
    return _POWERS[rows["spectrum"]] * 10 ** (rows["peak"].astype(float)[:, :, None] / 10)


def from_spectra(density: Floats) -> dict[str, Floats]:
    powers = band_powers(density)
    with np.errstate(all="ignore"):
        return powers | {"sef95": spectral_edge(density), "alpha_delta": powers["alpha"] / powers["delta"]}


def headline(row: Rows) -> dict[str, dict[str, float]]:
    """One row's measures by side, where they are known. Amplitudes are left out unless they are in microvolts."""
    measures = from_spectra(spectra(row)) | {name: row[name] for name in _BY_SIDE if row["microvolts"][0]}
    sides = SIDE_NAMES[row["sides"][0]]
    found = {name: dict(zip(sides, values[0].tolist(), strict=False)) for name, values in measures.items()}
    found["asymmetry"] = {"": float(row["asymmetry"][0])}
    return {name: {side: one for side, one in values.items() if np.isfinite(one)} for name, values in found.items()}
