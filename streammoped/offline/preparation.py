"""Preparation of the input to ``segment``: names and dates, low-pass filtering, subsampling and folding."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..columns import as_floats
from ..errors import InputError

_YEAR_DAYS = 365
_YEAR_SECONDS = 365.25 * 86_400
_FILTER_ORDER = 4


@dataclass(frozen=True)
class PreparedData:
    """The samples that a method will receive, with what is known about them."""

    x: Floats
    channels: tuple[str, ...]
    rate: float | None
    #: The date of each row of the input, before subsampling.
    dates: np.ndarray | None = None
    #: Those dates as text, or the days of the year for folded data.
    labels: Sequence[str] = ()
    #: One input row in this many was kept.
    step: int = 1
    remarks: tuple[str, ...] = ()
    #: Whether ``x`` is shaped (days, years).
    folded: bool = False

    @property
    def rows_per_year(self) -> float | None:
        """The number of input rows per year, before subsampling. It is None unless the dates span at least a year."""
        if self.folded:
            return _YEAR_DAYS
        if self.dates is None:
            return None
        years = float((self.dates[-1] - self.dates[0]) / np.timedelta64(1, "s")) / _YEAR_SECONDS
        return (len(self.dates) - 1) / years if years >= 1 else None


class DateLabels(Sequence[str]):
    """A sequence of dates as text, in the coarsest unit that represents all of them exactly."""

    def __init__(self, dates: np.ndarray) -> None:
        exact_units = (unit for unit in ("D", "s", "ms") if (dates == dates.astype(f"datetime64[{unit}]")).all())
        unit = next(exact_units, "us")
        self.dates = dates.astype(f"datetime64[{unit}]")

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, index: Any) -> Any:
        return np.datetime_as_string(self.dates[index]).tolist()


def read_input(
    x: ArrayLike, channels: Sequence[str] | None, rate: float | None, dates: ArrayLike | None
) -> PreparedData:
    """Validate the input and convert it to a matrix with channel names and any dates."""
    matrix = _as_matrix(x)
    names = tuple(map(str, range(matrix.shape[1]) if channels is None else channels))
    if len(names) != matrix.shape[1]:
        raise InputError(f"{len(names)} channel names for {matrix.shape[1]} series; give one each")
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        row, column = bad[0]
        where = f"sample {row + 1} of series {names[column]}"
        raise InputError(f"{where} is missing or infinite ({len(bad)} in all); fill or remove them")
    if dates is None:
        return PreparedData(matrix, names, rate)
    try:
        if np.asarray(dates).dtype.kind in "iuf":
            raise TypeError
        times = np.asarray(dates, "datetime64[us]")
    except (TypeError, ValueError):
        raise InputError("the dates are not dates; pass ones such as 2026-01-31") from None
    if times.shape != (len(matrix),) or np.isnat(times).any():
        raise InputError(f"there are {len(matrix)} samples; give a date for each")
    steps_back = (np.diff(times) < np.timedelta64(0)).any()
    remarks = ("the dates step back, and the rows are taken as they stand",) if steps_back else ()
    return PreparedData(matrix, names, rate, times, DateLabels(times), remarks=remarks)


def _as_matrix(x: ArrayLike) -> Floats:
    try:
        data = as_floats(x)
    except (TypeError, ValueError):
        raise InputError("the data are not numeric; pass an array shaped (time, series)") from None
    if data.ndim not in (1, 2) or data.size == 0:
        raise InputError(f"the data have shape {data.shape}; pass a non-empty array shaped (time, series)")
    return np.ascontiguousarray(data.reshape(len(data), -1))


def low_passed(data: PreparedData, hertz: float) -> PreparedData:
    """Apply a Butterworth low-pass filter forwards and backwards, so that changes are not shifted in time."""
    from scipy.signal import butter, sosfiltfilt

    if not data.rate:
        raise InputError("a low-pass needs the rate; give it with --rate HZ")
    if not 0 < hertz < data.rate / 2:
        raise InputError(f"lowpass is {hertz:g} Hz; choose one above 0 and under half the rate, {data.rate / 2:g} Hz")
    sections = butter(_FILTER_ORDER, hertz, fs=data.rate, output="sos")
    padding = min(len(data.x) - 1, round(3 * data.rate / hertz))
    return replace(data, x=np.ascontiguousarray(sosfiltfilt(sections, data.x, axis=0, padtype="even", padlen=padding)))


def subsampled(data: PreparedData, step: int) -> PreparedData:
    if step < 1 or step != int(step):
        raise InputError(f"subsample is {step}; give a whole number from 1, to keep one sample in so many")
    step = int(step)
    return replace(data, x=np.ascontiguousarray(data.x[::step]), rate=data.rate and data.rate / step, step=step)


def folded(data: PreparedData) -> PreparedData:
    """Rearrange one daily series into 365 days by years. 29 February and incomplete years are left out."""
    if data.dates is None or data.step > 1:
        raise InputError("folding needs every day's date; give a column of dates, or of years, months and days")
    if data.x.shape[1] != 1:
        raise InputError(f"folding takes one series, and there are {data.x.shape[1]}; choose one with --channels")
    days = data.dates.astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        raise InputError("folding takes one value a day, and some days have more; keep each day's largest")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    month, day = (months - years).astype(int), (days - months).astype(int)
    common_year = np.arange("2001-01-01", "2002-01-01", dtype="datetime64[D]")
    day_of_year = ((np.datetime64("2001-01") + month).astype("datetime64[D]") + day - common_year[0]).astype(int)
    kept = (month != 1) | (day != 28)  # Both count from 0, so this is every day but 29 February.
    all_years, column = np.unique(years, return_inverse=True)
    panel = np.full((_YEAR_DAYS, len(all_years)), np.nan)
    panel[day_of_year[kept], column[kept]] = data.x[kept, 0]
    if (whole := np.isfinite(panel).all(axis=0)).sum() < 2:
        raise InputError(
            f"folding needs 2 years with a value for every day, and there are {whole.sum()}; fill the gaps"
        )
    remark = f"{data.channels[0]} is folded into {_YEAR_DAYS} days by {whole.sum()} years, without 29 February"
    if not whole.all():
        remark += f"; {(~whole).sum()} year(s) with missing days are left out"
    labels = [date.strftime("%d %b").lstrip("0") for date in common_year.tolist()]
    names = tuple(map(str, all_years[whole]))
    x = np.ascontiguousarray(panel[:, whole])
    return PreparedData(x, names, rate=None, labels=labels, remarks=(remark,), folded=True)
