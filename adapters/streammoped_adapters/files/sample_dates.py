"""Finds the date and time of any moment of a recording."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

_EPOCH = datetime(1970, 1, 1)


class SampleDates:
    """The dates of a recording's samples. Past the last known date, time is counted at the sampling rate.

    ``dates`` has the date of each row, or of the first only, and may hold NaT. With a ``zone`` the dates are in UTC.
    Call ``add_gap`` for each gap as the rows are read.
    """

    def __init__(self, dates: np.ndarray, zone: tzinfo | None) -> None:
        self._zone = zone
        self._dates = dates.astype("datetime64[us]", copy=False)
        unknown = np.isnat(self._dates)
        self._known_rows = np.flatnonzero(~unknown) if unknown.any() else None
        #: For each stretch between gaps: its first sample's number, which counts missing samples, and its first row.
        self._starts, self._first_rows = [0], [0]

    def add_gap(self, row: int, missing: int) -> None:
        """Record that ``missing`` samples were lost before ``row``."""
        if row > self._first_rows[-1]:  # The rows may be read more than once.
            self._starts.append(self._starts[-1] + row - self._first_rows[-1] + missing)
            self._first_rows.append(row)

    def at(self, seconds: float, rate: float) -> datetime | None:
        """Return the date at ``seconds`` from the first sample, or None if ``datetime`` cannot hold it."""
        sample = round(seconds * rate, 2)  # Times are rounded, and must not fall just short of their sample.
        stretch = max(bisect_right(self._starts, sample) - 1, 0)
        position = sample - self._starts[stretch] + self._first_rows[stretch]
        end = self._first_rows[stretch + 1] if stretch + 1 < len(self._first_rows) else len(self._dates)
        row = max(min(int(position), end - 1), 0)
        if self._known_rows is not None:
            row = int(self._known_rows[max(bisect_right(self._known_rows, row) - 1, 0)])
        try:
            date = _EPOCH + timedelta(microseconds=int(self._dates[row].astype(int)), seconds=(position - row) / rate)
            return date.replace(tzinfo=UTC).astimezone(self._zone) if self._zone else date
        except OverflowError:
            return None
