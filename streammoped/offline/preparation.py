"""What may be done to the data before any method sees it: names and dates, a low-pass, subsampling and folding."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..errors import InputError

DAYS = 365
_YEAR_SECONDS = 365.25 * 86_400
_FILTER_ORDER = 4
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?$")


@dataclass(frozen=True)
class Data:
    x: Floats
    channels: tuple[str, ...]
    rate: float | None
    #: Of each row of the input, where there are any: its date, and how that is written.
    dates: np.ndarray | None = None
    labels: Sequence[str] = ()
    step: int = 1
    remarks: tuple[str, ...] = ()
    folded: bool = False

    @property
    def rows_a_year(self) -> float | None:
        """Of the input, before any subsampling, where its dates span a year or more."""
        if self.folded or self.dates is None:
            return DAYS if self.folded else None
        years = float((self.dates[-1] - self.dates[0]) / np.timedelta64(1, "s")) / _YEAR_SECONDS
        return (len(self.dates) - 1) / years if years >= 1 else None


class DateLabels(Sequence[str]):
    """Dates as text, no finer than they need."""

    def __init__(self, dates: np.ndarray) -> None:
        unit = next((one for one in ("D", "s", "ms") if (dates == dates.astype(f"datetime64[{one}]")).all()), "us")
        self.dates = dates.astype(f"datetime64[{unit}]")

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, index: Any) -> Any:
        return np.datetime_as_string(self.dates[index]).tolist()


def gather(x: ArrayLike, channels: Sequence[str] | None, rate: float | None, dates: ArrayLike | None) -> Data:
    """A data frame brings its columns' names, and the dates of its index or of a column."""
    frame: Any = x.to_frame() if hasattr(x, "to_frame") else x
    if hasattr(frame, "select_dtypes"):
        dated = frame.select_dtypes(["datetime", "datetimetz"])
        index = dated.set_index(dated.columns[0]).index if len(dated.columns) else frame.index
        index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
        if dates is None and hasattr(index, "tz"):
            dates = index.tz_localize(None).to_numpy()
        elif dates is None and len(index) and _ISO_DATE.match(str(index[0])):
            with suppress(ValueError):
                dates = np.array([str(label) for label in index], "datetime64[us]")
        frame = frame.drop(columns=dated.columns)
        for name, column in frame.items():
            try:
                column.astype(float)
            except (TypeError, ValueError):
                raise InputError(f"the column {name!r} is not numeric; drop it, or make it dates") from None
        x = frame.astype(float)
        channels = list(frame.columns) if channels is None else channels
    matrix = _as_matrix(x)
    names = tuple(map(str, range(matrix.shape[1]) if channels is None else channels))
    if len(names) != matrix.shape[1]:
        raise InputError(f"{len(names)} channel names for {matrix.shape[1]} series; give one each")
    if len(bad := np.argwhere(~np.isfinite(matrix))):
        row, column = bad[0]
        where = f"sample {row + 1} of series {names[column]}"
        raise InputError(f"{where} is missing or infinite ({len(bad)} in all); fill or remove them")
    if dates is None:
        return Data(matrix, names, rate)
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
    return Data(matrix, names, rate, times, DateLabels(times), remarks=remarks)


def _as_matrix(x: ArrayLike) -> Floats:
    try:
        data = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the data are not numeric; pass an array shaped (time, series)") from None
    if data.ndim not in (1, 2) or data.size == 0:
        raise InputError(f"the data have shape {data.shape}; pass a non-empty array shaped (time, series)")
    return np.ascontiguousarray(data.reshape(len(data), -1))


def low_passed(data: Data, hertz: float) -> Data:
    """Forwards and backwards, so that nothing is moved in time."""
    from scipy.signal import butter, sosfiltfilt

    if not data.rate:
        raise InputError("a low-pass needs the rate; give it with --rate HZ, or rate= in Python")
    if not 0 < hertz < data.rate / 2:
        raise InputError(f"lowpass is {hertz:g} Hz; choose one above 0 and under half the rate, {data.rate / 2:g} Hz")
    sections = butter(_FILTER_ORDER, hertz, fs=data.rate, output="sos")
    padding = min(len(data.x) - 1, round(3 * data.rate / hertz))
    return replace(data, x=np.ascontiguousarray(sosfiltfilt(sections, data.x, axis=0, padtype="even", padlen=padding)))


def subsampled(data: Data, step: int) -> Data:
    if step < 1 or step != int(step):
        raise InputError(f"subsample is {step}; give a whole number from 1, to keep one sample in so many")
    step = int(step)
    return replace(data, x=np.ascontiguousarray(data.x[::step]), rate=data.rate and data.rate / step, step=step)


def folded(data: Data) -> Data:
    """One daily series as 365 days by its whole years."""
    if data.dates is None or data.step > 1:
        raise InputError("folding needs every day's date; give a column of dates, or of years, months and days")
    if data.x.shape[1] != 1:
        raise InputError(f"folding takes one series, and there are {data.x.shape[1]}; choose one with --channels")
    days = data.dates.astype("datetime64[D]")
    if len(np.unique(days)) < len(days):
        raise InputError("folding takes one value a day, and some days have more; keep each day's largest")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    month, day = (months - years).astype(int), (days - months).astype(int)
    common = np.arange("2001-01-01", "2002-01-01", dtype="datetime64[D]")
    place = ((np.datetime64("2001-01") + month).astype("datetime64[D]") + day - common[0]).astype(int)
    kept = (month != 1) | (day != 28)
    listed, column = np.unique(years, return_inverse=True)
    panel = np.full((DAYS, len(listed)), np.nan)
    panel[place[kept], column[kept]] = data.x[kept, 0]
    if (whole := np.isfinite(panel).all(axis=0)).sum() < 2:
        raise InputError(
            f"folding needs 2 years with a value for every day, and there are {whole.sum()}; fill the gaps"
        )
    remark = f"{data.channels[0]} is folded into {DAYS} days by {whole.sum()} years, without 29 February"
    remark += f"; {(~whole).sum()} year(s) with missing days are left out" * (not whole.all())
    labels = [one.strftime("%d %b").lstrip("0") for one in common.tolist()]
    names = tuple(map(str, listed[whole]))
    return Data(np.ascontiguousarray(panel[:, whole]), names, None, None, labels, remarks=(remark,), folded=True)
