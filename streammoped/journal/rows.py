"""An epoch's trends as the journal keeps them: a value for each channel, and a summary row for the whole head."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from ..eeg.sides import by_side
from ..eeg.trends.definitions import TRENDS, SignalTrend, SpectralTrend, finite_mean
from ..eeg.trends.epochs import Epoch, TrendTracker
from ..eeg.trends.spectrum import FREQUENCIES, Spectrum
from .moments import Moment

#: The names of the sides, by a row's number of ``sides``. A stream that is not EEG has none.
SIDE_NAMES = {0: (), 1: ("all",), 2: ("left", "right")}
#: A row holds each side's spectrum as bytes, in half decibels below its ``peak``. This is each byte's relative power.
_POWERS = 10 ** (np.arange(256) / -20)

Rows = NDArray[Any]


def row_type(summaries: Mapping[str, int]) -> np.dtype[Any]:
    """Return the layout of a summary row with these trends, each with its number of values. It is a stored format."""
    return np.dtype(
        [
            *((name, "<f8") for name in ("at", "time", "clock")),
            *((name, "<f4") for name in ("evidence", "statistic", "alarm_share")),
            *((name, "<f4", () if count == 1 else count) for name, count in summaries.items()),
            ("peak", "<f4", 2),
            ("spectrum", "u1", (2, len(FREQUENCIES))),
            ("sides", "u1"),
            ("microvolts", "?"),
        ]
    )


COLUMNS = [trend.name for trend in TRENDS]
#: The trends that a row holds. The spectral ones are computed from its spectrum when they are needed.
SUMMARIES = {trend.name: 2 if trend.by_side else 1 for trend in TRENDS if isinstance(trend, SignalTrend)}
#: The other columns of a row and of the CSV table.
_RESERVED = (*(row_type({}).names or ()), "channel", "unit", "utc")
if _taken := [name for name in COLUMNS if COLUMNS.count(name) > 1 or name in _RESERVED]:
    raise ValueError(f"a trend is named {_taken[0]!r}, which is already in use; choose another name in TRENDS")
ROW = row_type(SUMMARIES)


@dataclass(frozen=True)
class TrendEntry:
    """The trends of the 10 s up to ``end``. ``row`` holds one ROW, and ``values`` is shaped (channels, COLUMNS)."""

    end: Moment
    row: Rows
    channels: tuple[str, ...]
    values: NDArray[np.float32]


def blank_row() -> Rows:
    row = np.zeros(1, ROW)
    for name in (*SUMMARIES, "peak"):
        row[name] = np.nan
    return row


def make_trend_entry(end: Moment, epoch: Epoch, trends: TrendTracker, alarm_share: float) -> TrendEntry:
    row = blank_row()
    row["at"], row["time"], row["clock"] = end.at, end.time, np.nan if end.clock is None else end.clock
    row["alarm_share"], row["microvolts"] = alarm_share, trends.microvolts
    with np.errstate(all="ignore"):
        row["evidence"], row["statistic"] = epoch.evidence, epoch.statistic
        if epoch.spectrum is None:
            return TrendEntry(end, row, (), np.empty((0, len(COLUMNS)), "<f4"))
        sides = list(by_side(trends.channels).values())
        row["sides"] = len(sides)
        for name, count in SUMMARIES.items():
            values = epoch.values[name]
            groups = [values] if count == 1 else [values[side] for side in sides]
            row[name].flat[: len(groups)] = [finite_mean(group) for group in groups]
        for index, side in enumerate(sides):
            decibels = 10 * np.log10(finite_mean(epoch.spectrum[side]))
            row["peak"][0, index] = peak = decibels.max()
            row["spectrum"][0, index] = np.fmin(2 * (peak - decibels), 255).round()
        return TrendEntry(end, row, trends.channels, np.array(list(epoch.values.values()), "<f4").T)


def spectra(rows: Rows) -> Floats:
    """Return the rows' power density, shaped (rows, sides, frequencies)."""
    return _POWERS[rows["spectrum"]] * 10 ** (rows["peak"].astype(float)[:, :, None] / 10)


def spectral_trends(density: Floats) -> dict[str, Floats]:
    spectrum = Spectrum(density)
    with np.errstate(all="ignore"):
        return {trend.name: trend.measure(spectrum) for trend in TRENDS if isinstance(trend, SpectralTrend)}


def values_by_side(row: Rows) -> dict[str, dict[str, float]]:
    """Return one row's known trend values by name and side. The side of a value for the whole head is ""."""
    values, found = spectral_trends(spectra(row)) | {name: row[name] for name in SUMMARIES}, {}
    for trend in TRENDS:
        if row["microvolts"][0] or not trend.needs_microvolts:
            sides = SIDE_NAMES[row["sides"][0]] if trend.by_side else ("",)
            pairs = zip(sides, values[trend.name].ravel().tolist(), strict=False)
            found[trend.name] = {side: value for side, value in pairs if np.isfinite(value)}
    return found
