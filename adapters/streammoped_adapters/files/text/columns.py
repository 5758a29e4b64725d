"""What a table's columns mean: known amplifiers' layouts, and the column that keeps time."""

import re
from dataclasses import dataclass, field

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError, suggest

from ...timestamps import measure_clock, round_rate
from ..options import FileOptions
from .cells import moment, number
from .layout import Layout

_TIME_NAME = re.compile(r"(^|[\W_])(time(stamp)?s?|date(time)?|zeit|temps)($|[\W_])|^(t|sec(ond)?s?|ms)(\W|_|$)", re.I)
_UNITS = {
    "s|secs?|seconds?": 1.0,
    "ms|msec|millis(econds?)?": 1e-3,
    "[uµμ]s|micros(econds?)?": 1e-6,
    "ns": 1e-9,
}
_STATED_RATE = re.compile(r"sampl\w*[ _]?(?:rate|freq\w*)\W{0,6}(?:hz\W{0,4})?(\d+(?:\.\d+)?)\s*(?:hz|$)", re.I | re.M)
#: BrainFlow writes no header. By the number of columns up to the timestamp: EEG channels, possible rates.
_BRAINFLOW = {14: (4, (200,)), 23: (8, (250,)), 31: (16, (125, 250))}


@dataclass
class Columns:
    names: list[str]
    kinds: list[str]
    units: list[str]
    format: str = "text"
    rate: float = 0.0
    no_rate: str = "it has no time column"
    #: The column that gaps are found in, its step and tolerance, and the value at which it wraps, if it does.
    clock: int | None = None
    step: float = 0.0
    tolerance: float = 0.0
    wrap: int = 0
    #: One second in that column's unit; 0 for a counter, which has no jitter.
    second: float = 0.0
    #: The columns that, joined, label a row with its date.
    dates: list[int] = field(default_factory=list)


def understand(layout: Layout, preamble: str, rows: list[list[str]], options: FileOptions) -> Columns:
    """``rows`` are the first rows of data."""

    def values(column: int) -> Floats:
        return np.array([read_time(row[column], layout, column) for row in rows], dtype=float)

    kinds = [
        ""
        if numeric
        else "text"
        if any(moment(row[i]) or number(row[i], ".") is None for row in rows)
        else ""
        if name
        else "empty"
        for i, (name, numeric) in enumerate(zip(layout.names, layout.numeric, strict=True))
    ]
    columns = Columns(list(layout.names), kinds, layout.units)
    if stated := _STATED_RATE.search(preamble):
        columns.rate = float(stated[1])
    width, headless = len(kinds), not any(layout.names)
    stamp = next((i for i in (width - 2, width - 1) if headless and i + 1 in _BRAINFLOW and values(i)[0] > 1e9), None)
    if "OpenBCI" in preamble:
        stated = re.search(r"Number of channels = (\d+)", preamble)
        _board(
            columns,
            "OpenBCI GUI",
            int(stated[1]) if stated else 16 if width > 19 else 8 if width > 10 else 4,
            values(0),
        )
    elif stamp is not None:
        count, rates = _BRAINFLOW[stamp + 1]
        measured = (len(rows) - 1) / max(float(np.ptp(values(stamp))), 1e-9)
        columns.rate = float(min(rates, key=lambda rate: abs(rate - measured)))
        _board(columns, "BrainFlow", count, values(0))
    else:
        if (clock := _time_column(columns, layout, options, values(0))) is not None:
            _use_clock(columns, clock, values(clock), layout.numeric[clock], options.rate or columns.rate)
        if layout.names[:5] == ["timestamps", "TP9", "AF7", "AF8", "TP10"]:
            columns.format, columns.units = "muse-lsl", ["uV"] * 6
        lower = [name.lower() for name in layout.names]
        parts = [lower.index(part) for part in ("year", "month", "day") if part in lower]
        texts = [i for i, kind in enumerate(kinds) if not layout.numeric[i] and re.search(r"\d[-/.:]\w", rows[0][i])]
        columns.dates = texts[:1] or (
            parts if "year" in lower else [i for i, name in enumerate(lower) if name == "date"]
        )
    return columns


def read_time(cell: str, layout: Layout, column: int) -> float | None:
    return number(cell, layout.decimal) if layout.numeric[column] else moment(cell)


def _board(columns: Columns, name: str, count: int, counter: Floats) -> None:
    """A packet counter, ``count`` EEG channels, then others. The counter shows gaps; the stamps are too rough."""
    columns.format, columns.units = name, ["", *["uV"] * count]
    for index in range(len(columns.kinds)):
        columns.kinds[index] = "index" if index == 0 else "eeg" if index <= count else columns.kinds[index] or "other"
        columns.names[index] = columns.names[index] or (f"ch{index}" if 0 < index <= count else f"column {index + 1}")
    steps = np.diff(counter) % 256
    if len(steps) and (step := float(np.median(steps))) and np.mean(steps == step) > 0.9 and counter.max() > 201:
        columns.clock, columns.step, columns.tolerance, columns.wrap = 0, step, step / 2, 256


def _time_column(columns: Columns, layout: Layout, options: FileOptions, first: Floats) -> int | None:
    """Also marks an unnamed first column that only counts rows."""
    names, steps = layout.names, np.diff(first)
    unnamed = not names[0] and len(names) > 1 and len(steps) > 3
    if unnamed and (steps == 1).all():
        columns.kinds[0] = "index"
    if options.time_column == "none":
        return None
    if options.time_column:
        if options.time_column not in names:
            raise InputError(f"there is no column {options.time_column!r}; {suggest(options.time_column, names)}")
        return names.index(options.time_column)
    named = [index for index, name in enumerate(names) if _TIME_NAME.search(name)]
    rising = len(steps) > 3 and (steps >= 0).all() and first[-1] > first[0] and columns.kinds[0] != "index"
    found = [index for index in named if "date" not in names[index].lower()] or named
    return found[0] if found else 0 if rising and (unnamed or not layout.numeric[0]) else None


def _use_clock(columns: Columns, clock: int, times: Floats, numeric: bool, known_rate: float) -> None:
    name = columns.names[clock] or "the first column"
    if name in ("T", "t") and np.mean(np.diff(times) >= 0) < 0.9:
        return  # A signal that happens to be called T.
    columns.kinds[clock] = "time"
    stated = [unit for words, unit in _UNITS.items() if re.search(rf"(^|[\W_])({words})($|[\W_])", name, re.I)]
    latest = times[np.isfinite(times)].max(initial=0.0)
    units = stated or [unit for unit in _UNITS.values() if 1e9 < latest * unit < 4e9]
    second = 1 / units[0] if units else 1.0
    step, tolerance = measure_clock(times, second)
    if step <= 0:
        columns.no_rate = f"its time column ({name}) does not hold rising numbers or ISO times"
        return
    columns.clock, columns.step, columns.tolerance, columns.second = clock, step, tolerance, second
    units = units or ([1.0] if not numeric or step < 0.9 else [])
    if not units:
        columns.no_rate = f"its time column ({name}) rises by {step:g}, in seconds, milliseconds or samples"
        return
    measured = round_rate(1 / (step * units[0]))
    if known_rate and not any(abs(known_rate * step * unit - 1) < 0.02 for unit in (units[0], 1e-3)):
        raise InputError(
            f"its time column gives {measured:g} Hz, not {known_rate:g} Hz; leave out --rate, or say --time-column none"
        )
    columns.rate = known_rate or measured
