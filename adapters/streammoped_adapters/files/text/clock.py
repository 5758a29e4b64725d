"""Interprets a table's time column: its unit, its direction, and the rate that it implies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.roles import words_of
from streammoped.errors import InputError

from ...timestamps import CONFIRMATION_SECONDS, GapFinder, measure_clock, round_rate
from .cells import NAN, is_missing, number
from .dates import DAY_SECONDS, Dates

#: A pattern for the names of each unit, and the unit's length in seconds.
_UNITS = {
    "ns|nsecs?|nanos(econds?)?": 1e-9,
    "us|usecs?|micros(econds?)?": 1e-6,
    "ms|msecs?|millis(econds?|ekunden)?": 1e-3,
    "s|secs?|seconds?|sek(unden)?|secondes": 1.0,
    "mins?|minutes?|minuten": 60.0,
    "h|hrs?|hours?|std|stunden|heures": 3600.0,
    "days|tage|jours": float(DAY_SECONDS),
    "years|yrs?|jahre": 365.25 * DAY_SECONDS,
}
#: Substitutions that are made in a column's name before a unit is looked for.
_SPELLINGS = {"[µμ]|u(?=S)": "u", "(?<=[mu])S": "s", r"\bUS/\w+": "", r"[(\[](d|day)[)\]]": " days"}
_SIZE_OF_UNIT = re.compile(r"[(\[](\d{1,6}(?:\.\d{1,9})?)(?:/([1-9]\d{0,9}))? ?([a-z]+)[)\]]")
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_IN_SECONDS = "in seconds"
#: Two rates agree if they are within this share of each other.
RATE_TOLERANCE = 0.02


class TimeColumn:
    """Reads the timestamps in a table's ``columns``.

    There are two columns if the date and the time of day are separate. Without ``dates`` the stamps are numbers.
    """

    def __init__(self, columns: list[int], decimal: str, dates: Sequence[Dates] = ()) -> None:
        self.columns, self.dates, self._decimal = columns, dates, decimal
        #: The time from one sample to the next, in the stamps' unit.
        self.step = 0.0
        #: How far a stamp may stray without being a gap, in the same unit.
        self.tolerance = 0.0
        #: One second in that unit.
        self.second = 1.0
        #: How often the time has stepped backwards, and after how many samples it first did.
        self.steps_back = self.first_back = 0
        self._wrap = dates[0].wrap if len(dates) == 1 else 0
        self._last, self._count = NAN, 0

    def read(self, cell: str, part: int = 0) -> float | None:
        if is_missing(cell):
            return NAN
        return self.dates[part].seconds(cell) if self.dates else number(cell, self._decimal)

    def first_times(self, rows: list[list[str]]) -> Floats:
        """Return the times of the table's first rows, without changing the state."""
        values = [[self.read(row[column], part) for part, column in enumerate(self.columns)] for row in rows]
        return self._unwrapped(np.array(values, dtype=float), NAN)

    def next_times(self, values: Floats, backwards: bool) -> Floats:
        """Return the times of the next rows from the values of their ``columns``, and count backward steps."""
        times = self._unwrapped(values, self._last)
        if len(known := np.flatnonzero(np.isfinite(times))):
            steps = np.diff(times[known], prepend=self._last)
            back = known[steps > 0 if backwards else steps < 0]
            if len(back) and not self.steps_back:
                self.first_back = self._count + int(back[0])
            self.steps_back, self._last = self.steps_back + len(back), times[known[-1]]
        self._count += len(times)
        return times

    def gap_finder(self) -> GapFinder:
        return GapFinder(self.step, self.tolerance, confirmation=CONFIRMATION_SECONDS * self.second)

    def measure(self, times: Floats, second: float) -> None:
        self.second = second
        self.step, self.tolerance = measure_clock(times, second)

    def _unwrapped(self, values: Floats, last: float) -> Floats:
        """Sum each row's parts, and continue a time of day past midnight. A value too large for a time becomes NaN."""
        times = np.where(np.abs(values) < 1e20, values, NAN).sum(axis=1)
        if self._wrap and (known := np.isfinite(times)).any():
            start = last if np.isfinite(last) else times[known][0]
            wraps = np.round(np.diff(times[known], prepend=start) / self._wrap)
            times[known] -= np.cumsum(wraps) * self._wrap
        return times


class PacketCounter(TimeColumn):
    """A time column that is a counter, which restarts at ``wrap``.

    If there are ``stamps`` too, they show how often the counter restarted during a gap.
    """

    def __init__(self, column: int, decimal: str, step: float, wrap: int, stamps: TimeColumn | None) -> None:
        super().__init__([column, *(stamps.columns if stamps else ())], decimal)
        self.step, self.tolerance, self.second = step, step / 2, 0.0
        self._modulus, self._stamps = wrap, stamps
        self._last_row: Floats | None = None

    def next_times(self, values: Floats, backwards: bool) -> Floats:
        values = np.where(np.abs(values) < 1e15, values, NAN)
        changes = np.diff(values, axis=0, prepend=values[:1] * NAN if self._last_row is None else self._last_row)
        counter_changes, *stamp_changes = changes.T
        steps = np.nan_to_num(counter_changes % self._modulus, nan=self.step)
        if stamps := self._stamps:
            wraps = np.floor((stamp_changes[0] / stamps.step * self.step - steps) / self._modulus + 0.25)
            steps += np.where((steps != self.step) & (wraps > 0), wraps * self._modulus, 0)
        times = np.nan_to_num(self._last) + np.cumsum(steps)
        self._last_row, self._last = values[-1:], times[-1]
        return times


def is_even(times: Floats) -> bool:
    """Return whether nine in ten steps are within 5% of the median step."""
    steps = np.diff(times[np.isfinite(times)])
    return len(steps) > 0 and bool(np.mean(np.abs(steps - np.median(steps)) <= 0.05 * abs(np.median(steps))) > 0.9)


def direction(times: Floats, *, strict: bool) -> int:
    """Return 1 if the times rise, -1 if they fall, and otherwise 0. Unless ``strict``, an overall trend is enough."""
    times = times[np.isfinite(times)]
    if not len(steps := np.sign(np.diff(times))) or not steps.any():
        return 0
    agreement = steps.sum() / np.abs(steps).sum()
    if abs(agreement) >= (0.95 if strict else 0.6):
        return int(np.sign(agreement))
    trend = np.corrcoef(times.argsort(kind="stable"), np.arange(len(times)))[0, 1]
    return int(np.sign(trend)) if abs(trend) > 0.9 and not strict else 0


def stated_unit(text: str) -> float | None:
    """Return the length in seconds of the unit in a name such as ``Time (min)``, ``timeMs`` or ``t/µs``."""
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    words = words_of(text)
    found = {seconds for pattern, seconds in _UNITS.items() for word in words if re.fullmatch(pattern, word)}
    return found.pop() if len(found) == 1 else None


def size_of_unit(name: str, times: Floats) -> float:
    """Return the multiple of its unit that a column counts in, as in ``Time (1/100 s)``.

    In a name such as ``Time (5 min)`` the number may be the step between rows instead, and then the multiple is 1.
    """
    if not (found := _SIZE_OF_UNIT.search(name)) or not stated_unit(found[3]):
        return 1.0
    size = float(found[1]) / float(found[2] or 1)
    return 1.0 if not size or np.isclose(abs(np.nanmedian(np.diff(times))), size) else size


def unix_unit(times: Floats) -> str:
    """Return the name of the unit in which the times are recent Unix times, or "" if there is none."""
    middle = float(np.median(times[known])) if (known := np.isfinite(times)).any() else 0.0
    return next((name for name, seconds in _UNIX_UNITS.items() if 9e8 < middle * seconds < 4e9), "")


def _assume_unit(clock: TimeColumn, times: Floats, name: str) -> tuple[str, float]:
    """Guess the unit of a column that states none. Return its description and its length in seconds."""
    if clock.dates:
        return "in hours and minutes", 1.0
    if unix := unix_unit(times):
        return f"Unix time in {unix}", _UNIX_UNITS[unix]
    if "date" in name.lower() and 20_000 < np.nanmin(times) < 80_000:
        return "in days, as spreadsheets count them", DAY_SECONDS
    return _IN_SECONDS, 1.0


@dataclass(frozen=True)
class RateEstimate:
    """A sampling rate, with a note on what was assumed. If the rate is unknown it is 0, and the note says why."""

    hertz: float
    note: str = ""


def find_rate(clock: TimeColumn, times: Floats, name: str, unit: float | None, known: RateEstimate) -> RateEstimate:
    """Measure the clock on its first ``times``, which must rise, and return the table's rate.

    ``known`` is the rate that was stated, if any, and its note says where: in the header or by ``--rate``.
    """
    column = f"its time column ({name})"
    assumed, seconds = ("", unit) if unit else _assume_unit(clock, times, name)
    clock.measure(times, 1 / seconds)
    if not clock.step > 0:
        return known if known.hertz else RateEstimate(0.0, f"{column} does not rise")
    measured = round_rate(clock.second / clock.step)
    if not known.hertz:
        if unit:
            return RateEstimate(measured)
        if assumed == _IN_SECONDS and clock.step >= 0.9:
            return RateEstimate(0.0, f"{column} rises by {clock.step:g}, in seconds, milliseconds or samples")
        return RateEstimate(
            measured, f"{column} names no unit, and is assumed to be {assumed}: {measured:g} Hz; --rate overrides"
        )
    agrees = abs(known.hertz / measured - 1) < RATE_TOLERANCE
    if unit and not agrees:
        remedy = "leave out --rate, or say" if known.note == "--rate" else "say"
        raise InputError(
            f"{column} gives {measured:g} Hz, and {known.note} says {known.hertz:g} Hz; {remedy} --time-column none"
        )
    if not agrees:
        clock.measure(times, known.hertz * clock.step)
    in_some_unit = any(abs(clock.second * seconds - 1) < RATE_TOLERANCE for seconds in _UNITS.values())
    if in_some_unit or abs(clock.step - 1) < RATE_TOLERANCE:
        return RateEstimate(known.hertz)
    return RateEstimate(known.hertz, f"{column} fits {known.hertz:g} Hz in no unit; {known.note} is believed")
