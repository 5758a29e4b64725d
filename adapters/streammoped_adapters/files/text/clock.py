"""The column that keeps a table's time: its unit, its direction, and the rate that it gives."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.roles import words_of
from streammoped.errors import InputError

from ...timestamps import PATIENCE_SECONDS, GapFinder, measure_clock, round_rate
from .cells import NAN, is_missing, number
from .dates import DAY, Dates

_UNITS = {
    "ns|nsecs?|nanos(econds?)?": 1e-9,
    "us|usecs?|micros(econds?)?": 1e-6,
    "ms|msecs?|millis(econds?|ekunden)?": 1e-3,
    "s|secs?|seconds?|sek(unden)?|secondes": 1.0,
    "mins?|minutes?|minuten": 60.0,
    "h|hrs?|hours?|std|stunden|heures": 3600.0,
    "days|tage|jours": float(DAY),
    "years|yrs?|jahre": 365.25 * DAY,
}
_SPELLINGS = {"[µμ]|u(?=S)": "u", "(?<=[mu])S": "s", r"\bUS/\w+": "", r"[(\[](d|day)[)\]]": " days"}
_SIZE_OF_UNIT = re.compile(r"[(\[](\d{1,6}(?:\.\d{1,9})?)(?:/([1-9]\d{0,9}))? ?([a-z]+)[)\]]")
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_IN_SECONDS = "in seconds"
#: Two rates agree if they are within this share of each other.
AGREEMENT = 0.02


class Clock:
    """Stamps in ``columns``. Two are a date and its time of day. Without ``dates`` they are numbers."""

    def __init__(self, columns: list[int], decimal: str, dates: Sequence[Dates] = ()) -> None:
        self.columns, self.dates, self._decimal = columns, dates, decimal
        #: In the stamps' unit: from one sample to the next, how far a stamp may stray, and one second.
        self.step = self.tolerance = 0.0
        self.second = 1.0
        #: How often it has stepped back, and after how many samples it first did.
        self.steps_back = self.first_back = 0
        self._wrap = dates[0].wrap if len(dates) == 1 else 0
        self._last, self._count = NAN, 0

    def read(self, cell: str, part: int = 0) -> float | None:
        if is_missing(cell):
            return NAN
        return self.dates[part].seconds(cell) if self.dates else number(cell, self._decimal)

    def survey(self, rows: list[list[str]]) -> Floats:
        """The times of the first rows."""
        values = [[self.read(row[column], part) for part, column in enumerate(self.columns)] for row in rows]
        return self._unwrapped(np.array(values, dtype=float), NAN)

    def follow(self, values: Floats, backwards: bool) -> Floats:
        """The times of the next rows, from their ``columns``."""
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
        return GapFinder(self.step, self.tolerance, patience=PATIENCE_SECONDS * self.second)

    def measure(self, times: Floats, second: float) -> None:
        self.second = second
        self.step, self.tolerance = measure_clock(times, second)

    def _unwrapped(self, values: Floats, last: float) -> Floats:
        """A time of day goes on past midnight. What is too large for a time is none."""
        times = np.where(np.abs(values) < 1e20, values, NAN).sum(axis=1)
        if self._wrap and (known := np.isfinite(times)).any():
            start = last if np.isfinite(last) else times[known][0]
            turns = np.round(np.diff(times[known], prepend=start) / self._wrap)
            times[known] -= np.cumsum(turns) * self._wrap
        return times


class PacketCounter(Clock):
    """A counter that starts again at ``wrap``. Its ``stamps``, if it has them, show how often it did so in a gap."""

    def __init__(self, column: int, decimal: str, step: float, wrap: int, stamps: Clock | None) -> None:
        super().__init__([column, *(stamps.columns if stamps else ())], decimal)
        self.step, self.tolerance, self.second = step, step / 2, 0.0
        self._turn, self._stamps = wrap, stamps
        self._before: Floats | None = None

    def follow(self, values: Floats, backwards: bool) -> Floats:
        values = np.where(np.abs(values) < 1e15, values, NAN)
        changes = np.diff(values, axis=0, prepend=values[:1] * NAN if self._before is None else self._before)
        steps = np.nan_to_num(changes[:, 0] % self._turn, nan=self.step)
        if stamps := self._stamps:
            turns = np.floor((changes[:, 1] / stamps.step * self.step - steps) / self._turn + 0.25)
            steps += np.where((steps != self.step) & (turns > 0), turns * self._turn, 0)
        times = np.nan_to_num(self._last) + np.cumsum(steps)
        self._before, self._last = values[-1:], times[-1]
        return times


def is_even(times: Floats) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return len(steps) > 0 and bool(np.mean(np.abs(steps - np.median(steps)) <= 0.05 * abs(np.median(steps))) > 0.9)


def direction(times: Floats, *, strict: bool) -> int:
    """1 if the times rise, -1 if they fall, and else 0. Unless ``strict``, jitter may hide their single steps."""
    times = times[np.isfinite(times)]
    if not len(steps := np.sign(np.diff(times))) or not steps.any():
        return 0
    agreement = steps.sum() / np.abs(steps).sum()
    if abs(agreement) >= (0.95 if strict else 0.6):
        return int(np.sign(agreement))
    trend = np.corrcoef(times.argsort(kind="stable"), np.arange(len(times)))[0, 1]
    return int(np.sign(trend)) if abs(trend) > 0.9 and not strict else 0


def stated_unit(text: str) -> float | None:
    """The seconds in the unit that a name holds: ``Time (min)``, ``timeMs``, ``t/µs``."""
    for spelling, plain in _SPELLINGS.items():
        text = re.sub(spelling, plain, text)
    words = words_of(text)
    found = {seconds for pattern, seconds in _UNITS.items() for word in words if re.fullmatch(pattern, word)}
    return found.pop() if len(found) == 1 else None


def size_of_unit(name: str, times: Floats) -> float:
    """How many of its unit the column counts by: ``Time (1/100 s)``. In ``Time (5 min)`` it may be the step instead."""
    if not (found := _SIZE_OF_UNIT.search(name)) or not stated_unit(found[3]):
        return 1.0
    size = float(found[1]) / float(found[2] or 1)
    return 1.0 if not size or np.isclose(abs(np.nanmedian(np.diff(times))), size) else size


def unix_unit(times: Floats) -> str:
    """The unit in which the times are Unix times of this century, if there is one."""
    middle = float(np.median(times[known])) if (known := np.isfinite(times)).any() else 0.0
    return next((name for name, seconds in _UNIX_UNITS.items() if 9e8 < middle * seconds < 4e9), "")


def _assume_unit(clock: Clock, times: Floats, name: str) -> tuple[str, float]:
    """In words, and in seconds."""
    if clock.dates:
        return "in hours and minutes", 1.0
    if unix := unix_unit(times):
        return f"Unix time in {unix}", _UNIX_UNITS[unix]
    if "date" in name.lower() and 20_000 < np.nanmin(times) < 80_000:
        return "in days, as spreadsheets count them", DAY
    return _IN_SECONDS, 1.0


@dataclass(frozen=True)
class Rate:
    """0 Hz if there is none, and then ``note`` says why. Otherwise it says what was assumed."""

    hertz: float
    note: str = ""


def find_rate(clock: Clock, times: Floats, name: str, unit: float | None, known: Rate) -> Rate:
    """Measure the clock on its first ``times``, which rise. ``known`` has the rate that was stated, and by what."""
    column = f"its time column ({name})"
    assumed, seconds = ("", unit) if unit else _assume_unit(clock, times, name)
    clock.measure(times, 1 / seconds)
    if not clock.step > 0:
        return known if known.hertz else Rate(0.0, f"{column} does not rise")
    measured = round_rate(clock.second / clock.step)
    if not known.hertz:
        if unit:
            return Rate(measured)
        if assumed == _IN_SECONDS and clock.step >= 0.9:
            return Rate(0.0, f"{column} rises by {clock.step:g}, in seconds, milliseconds or samples")
        return Rate(
            measured, f"{column} names no unit, and is assumed to be {assumed}: {measured:g} Hz; --rate overrides"
        )
    agrees = abs(known.hertz / measured - 1) < AGREEMENT
    if unit and not agrees:
        remedy = "leave out --rate, or say" if known.note == "--rate" else "say"
        raise InputError(
            f"{column} gives {measured:g} Hz, and {known.note} says {known.hertz:g} Hz; {remedy} --time-column none"
        )
    if not agrees:
        clock.measure(times, known.hertz * clock.step)
    in_some_unit = any(abs(clock.second * seconds - 1) < AGREEMENT for seconds in _UNITS.values())
    if in_some_unit or abs(clock.step - 1) < AGREEMENT:
        return Rate(known.hertz)
    return Rate(known.hertz, f"{column} fits {known.hertz:g} Hz in no unit; {known.note} is believed")
