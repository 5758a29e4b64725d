"""Parses dates and times of day as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np

from streammoped._arrays import Floats

DAY_SECONDS = 86_400
_TIME = re.compile(
    r"(?P<hour>\d{1,4}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?\s*(?P<half>[ap]m)?"
    r"\s*(?:z|utc|gmt)?$",
    re.I,
)
#: A spreadsheet shortens a time with a fraction of a second to this form.
_MINUTES_AND_SECONDS = re.compile(r"(\d{1,4}):(\d\d[.,]\d+)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(.[\d:]+([.,]\d+)?(Z|[+-][\d:]+)?)?|\d{8}T[\d.]+(Z|[+-]\d+)?")
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_PART = r"(\d{1,4}|[a-z]{3,9})"
_DATE = re.compile(rf"{_PART}[-/. ]+{_PART}(?:[-/., ]+(\d{{1,4}}))?\.?", re.I)
_QUARTER = re.compile(r"(?:(\d{4})[-/ ]?)?Q([1-4])(?:[-/ ]?(\d{4}))?", re.I)
_ORDERS = ("day, month, year", "month, day, year", "year, month, day")
_EPOCH = date(1970, 1, 1)
_MAX_CELL_CHARACTERS = 64


def is_date_or_time(cell: str) -> bool:
    return Dates([cell]).seconds(cell) is not None


def as_datetimes(seconds: Floats) -> np.ndarray:
    """Convert seconds since 1970 to dates. NaN becomes NaT."""
    return np.round(seconds * 1e6).astype("datetime64[us]")


def row_label(cells: Iterable[str]) -> str:
    """Join the cells that give a row's date, such as its year, month and day."""
    return "-".join(cell.zfill(2) for cell in cells)


def parse_labels(labels: Sequence[str]) -> np.ndarray | None:
    """Return a table's row labels as dates, or None unless all of them are dates. A year alone means its first day."""
    labels = [f"{label}-01-01" if len(label) == 4 else label for label in labels]
    if not (dates := Dates(labels[:5000])).has_days:
        return None
    seconds = np.array([dates.seconds(label) for label in labels], float)
    return as_datetimes(seconds) if np.isfinite(seconds).all() else None


class Dates:
    """Parses one column's dates and times as seconds. The sequence of dates shows whether 01/02 is in January."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._orders: tuple[str, ...] = _ORDERS
        #: What was assumed.
        self.note = ""
        days = list(
            dict.fromkeys(day for cell in cells if (day := _split(cell)[0]) and _possible_orders([day], _ORDERS))
        )
        self._first = days[0] if days else ""
        self._choose_order(days)
        self._origin = _day_number(self._first, self._orders[0]) or 0
        #: The last date that was parsed, and its day number.
        self._last_date = ""
        self._last_days: int | None = 0
        #: For times without a date, the seconds after which they restart at 0. Otherwise 0.
        self.wrap = 0 if days else 3600 if any(map(_MINUTES_AND_SECONDS.fullmatch, cells[:10])) else DAY_SECONDS
        self.has_days = bool(days)
        self.has_times = any(":" in cell for cell in cells[:10])

    def seconds(self, cell: str) -> float | None:
        if (moment := _iso(cell)) is not None:
            return moment
        day, seconds = _split(cell)
        if seconds is None or not cell:
            return None
        if day != self._last_date:
            self._last_date, self._last_days = day, self._days(day) if day else 0
        return None if self._last_days is None else self._last_days * DAY_SECONDS + seconds

    def _days(self, day: str) -> int | None:
        if len(self._orders) > 1 and day != self._first:
            self._choose_order([self._first or day, day])
        number, first = (_day_number(text, self._orders[0]) for text in (day, self._first))
        return number if number is None or first is None else self._origin + number - first

    def _choose_order(self, days: list[str]) -> None:
        """Choose the order of day, month and year that gives the most even steps, and among those the smallest."""
        self._orders = _possible_orders(days, self._orders) or self._orders
        if len(self._orders) == 1 or len(set(days)) < 2:
            return

        def steps(order: str) -> tuple[int, int]:
            numbers = [_day_number(day, order) or 0 for day in days]
            sizes = [max(abs(after - before), 1) for before, after in pairwise(numbers)]
            return round(max(sizes) / min(sizes)), sum(sizes)

        best, second = sorted(self._orders, key=steps)[:2]
        (best_unevenness, best_total), (second_unevenness, second_total) = steps(best), steps(second)
        if best_unevenness == second_unevenness and best_total != second_total:
            self.note = f"dates such as {days[-1]} are read as {best}; write them as 2026-01-31 if that is wrong"
        self._orders = (best,)


def _iso(cell: str) -> float | None:
    if not _ISO.fullmatch(cell):
        return None
    try:
        when = datetime.fromisoformat(cell)
        return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _split(cell: str) -> tuple[str, float | None]:
    """Return the date as it is written, and the seconds since midnight. The seconds are None for an overlong cell."""
    if len(cell) > _MAX_CELL_CHARACTERS:
        return "", None
    if short := _MINUTES_AND_SECONDS.fullmatch(cell):
        return "", int(short[1]) * 60 + float(short[2].replace(",", "."))
    if _iso(cell) is not None:
        return cell[:10], 0.0
    if not (time := _TIME.search(cell)):
        return cell, 0.0
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"].lower() == "pm")
    seconds = hour * 3600 + int(time["minute"]) * 60 + float(f"{time['second'] or 0}.{time['fraction'] or 0}")
    return cell[: time.start()].rstrip(" ,T_"), seconds


def _possible_orders(days: list[str], orders: Sequence[str]) -> tuple[str, ...]:
    return tuple(order for order in orders if all(_day_number(day, order) is not None for day in days))


def _day_number(day: str, order: str) -> int | None:
    if not (parts := _date_parts(day, order)):
        return None
    year, month, number = parts
    if len(year) not in (2, 4) or len(number) > 2:
        return None
    try:
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        index = int(month) if month.isdigit() else month_of(month) or 0
        return (date(century + int(year), index, int(number)) - _EPOCH).days
    except ValueError:
        return None


def _date_parts(day: str, order: str) -> tuple[str, str, str] | None:
    """Return the year, the month and the day as they are written. A month or a quarter means its first day."""
    if quarter := _QUARTER.fullmatch(day):
        return quarter[1] or quarter[3] or "", str(3 * int(quarter[2]) - 2), "1"
    if not (found := _DATE.fullmatch(day)):
        return None
    if found[3]:
        named = dict(zip(order.split(", "), found.groups(), strict=True))
        return named["year"], named["month"], named["day"]
    year, month = sorted(found.groups()[:2], key=lambda part: (not part.isdigit(), -len(part)))
    return (year, month, "1") if len(year) == 4 and "." not in day else None


def month_of(text: str) -> int | None:
    """Return the number, from 1, of the first month that the text names in English."""
    words = re.findall("[a-z]{3,}", text.lower())
    return next((number for word in words for number, name in enumerate(_MONTHS, 1) if name.startswith(word)), None)
