"""Converts one column of a table in memory to text, numbers or dates."""

from datetime import datetime, tzinfo
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.columns import as_floats
from streammoped.errors import InputError

from ..files.text.cells import number


class ColumnValues:
    """One column of a table in memory, of any type. Durations are converted to seconds."""

    def __init__(self, name: str, values: Any) -> None:
        self.name, self.values = name, values
        #: The dates, in UTC if they have a ``zone``. It is None unless this is a column of dates.
        self.dates: np.ndarray | None = None
        self.zone: tzinfo | None = getattr(values.dtype, "tz", None)
        #: The same dates in local time.
        self.local_dates = np.empty(0, "datetime64[us]")
        if str(values.dtype).startswith("period"):
            values = values.dt.to_timestamp()
        elif values.dtype == object and len(values) and _are_datetimes(values):
            self.zone = next(iter(values)).tzinfo
            self.local_dates = np.array([date.replace(tzinfo=None) for date in values], "datetime64[us]")
            self.dates = self.local_dates - np.array([date.utcoffset() or 0 for date in values], "timedelta64[us]")
        if values.dtype.kind == "M":
            self.dates = np.asarray(values.dt.tz_convert(None) if self.zone else values, "datetime64[us]")
            self.local_dates = np.asarray(values.dt.tz_localize(None), "datetime64[us]") if self.zone else self.dates
        self.is_duration = values.dtype.kind == "m"
        self.is_temporal = self.is_duration or self.dates is not None
        if self.is_duration:
            self.values = np.asarray(values) / np.timedelta64(1, "s")

    def _slice(self, start: int, stop: int) -> Any:
        return getattr(self.values, "iloc", self.values)[start:stop]

    def cells(self, start: int, stop: int) -> list[str]:
        """Return the values of these rows as a CSV file would hold them."""
        values = self._slice(start, stop).tolist() if self.dates is None else self.dates[start:stop]
        cells = (str(value).strip() for value in values)
        return ["" if cell in ("NaT", "<NA>", "nan", "None") else cell for cell in cells]

    def numbers(self, start: int, stop: int) -> Floats:
        try:
            return as_floats(self._slice(start, stop))
        except (TypeError, ValueError, OverflowError):
            cells = self.cells(start, stop)
        if None in (values := [number(cell, ".") for cell in cells]):
            raise self.error(start + values.index(None), cells[values.index(None)], "a number")
        return np.array(values, dtype=float)

    def has_any_number(self) -> bool:
        try:
            return bool(np.isfinite(self.numbers(0, len(self.values))).any())
        except InputError:
            return False

    def error(self, row: int, cell: str, expected: str) -> InputError:
        where = f"position {row} of the column {self.name!r}"
        return InputError(f"{cell[:30]!r} at {where} is not {expected}; correct it, or make it missing")


def _are_datetimes(values: Any) -> bool:
    # pandas' NaT is a datetime too, but it is not equal to itself.
    return all(isinstance(value, datetime) and value == value for value in values)
