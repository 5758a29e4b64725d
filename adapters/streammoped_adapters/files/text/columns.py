"""Works out what a table's columns mean: which are signals, which holds the time, and which label a row."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.roles import is_bookkeeping, looks_like_eeg, names_a_channel, words_of
from streammoped.errors import InputError, suggest
from streammoped.stream import Chunk, Gap

from ...timestamps import JITTER_SECONDS, round_rate
from ..options import FileOptions
from .cells import is_missing, is_number, number
from .clock import (
    RATE_TOLERANCE,
    PacketCounter,
    RateEstimate,
    TimeColumn,
    direction,
    find_rate,
    is_even,
    size_of_unit,
    stated_unit,
    unix_unit,
)
from .dates import Dates, is_date_or_time, month_of
from .headsets import Headset, recognise
from .layout import TableLayout

_TIME_WORD = re.compile("(unix)?time(stamp)?s?|date(time)?|elapsed|clock|ts|zeit(stempel)?|datum|temps|tiempo|tempo")
_MINUTES_FIRST = re.compile(r"\bm+(in)?:s+(ec)?\b", re.I)
_STATED_RATE = re.compile(
    r"(?:sampl(?:ing|e)[ _]?(?:rate|freq\w*)|samplerate|\bsampling(?=:)|\bs?rate\b(?=\W+[\d.]+ ?k?hz)|\bfs\b|\bsfreq)"
    r"\W{0,6}(?:hz\W{0,4})?(?:eeg_)?(\d{1,9}(?:\.\d+)?)\s*(k(?=hz))?(?:hz|sps|[,;\t\"](?!\d)|$)",
    re.I | re.M,
)
_COMMON_RATES = (125, 128, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000, 2048, 4000, 4096, 8000, 16000)
#: A column's values reveal a counter or a clock only if it has at least this many steps.
_MIN_STEPS = 4
# The evidence that a column holds the time, strongest first.
_RANK_TIME = 1
_RANK_DATE = 2
_RANK_AMBIGUOUS_NAME = 3
_RANK_VALUES_ONLY = 4


@dataclass
class TableColumns:
    """What a table's columns mean, and the rate that they give."""

    names: list[str]
    kinds: list[str]
    units: list[str]
    format: str = "text"
    is_eeg: bool = True
    rate: float = 0.0
    no_rate_reason: str = "it has no time column"
    #: The time column in which gaps are found.
    clock: TimeColumn | None = None
    #: Whether the newest row comes first.
    backwards: bool = False
    #: The columns that, joined, label a row with its date.
    dates: list[int] = field(default_factory=list)
    #: A row with text in this column or a later one, and no values, is an event and not a sample.
    first_event_column: int | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def order_note(self) -> str:
        note = "its time runs backwards, so it is read from the last row up; --time-column none keeps the order"
        return note if self.backwards else ""

    def split_at_gaps(self, batches: Iterator[Floats], note: Callable[..., None]) -> Iterator[Chunk | Gap]:
        """Turn batches of rows into chunks and gaps. If there is a clock, each batch's last column is the time."""
        if not (clock := self.clock):
            yield from (Chunk(values) for values in batches)
            return
        gaps = clock.gap_finder()
        try:
            for values in batches:
                samples, times = values[:, :-1], values[:, -1]
                yield from gaps.split(samples, times)
        except InputError:
            yield from gaps.flush()
            raise
        yield from gaps.flush()
        note(*(dates.note for dates in clock.dates))
        if clock.steps_back:
            where = f"{clock.steps_back} time(s), first after sample {clock.first_back}"
            note(f"its time {'turns' if self.backwards else 'steps back'} {where}; no row is moved for that")


def interpret_columns(layout: TableLayout, titles: str, rows: list[list[str]], options: FileOptions) -> TableColumns:
    """Interpret the columns from the first ``rows`` of samples, each of which has a cell for every name."""
    return _ColumnSurvey(layout, titles, rows, options).columns


class _ColumnSurvey:
    """Examines a table's names and first rows, and leaves the result in ``columns``."""

    def __init__(self, layout: TableLayout, titles: str, rows: list[list[str]], options: FileOptions) -> None:
        self._layout, self._rows, self._options = layout, rows, options
        self._values = cache(self._read_values)
        names, width = layout.names, len(layout.names)
        units = (layout.header.units + [""] * width)[:width]
        self.columns = columns = TableColumns(list(names), [self._kind(column) for column in range(width)], units)
        columns.first_event_column = layout.width if layout.width < width else None
        self._stated_rate = self._find_stated_rate(titles)
        columns.rate = self._stated_rate.hertz
        if headset := recognise(names, titles, self._values):
            self._label_headset_columns(headset)
        else:
            columns.notes.append(layout.header.note)
            columns.is_eeg = looks_like_eeg(names)
            self._mark_counters()
        self._find_dates()
        if options.time_column == "none":
            columns.backwards = False
        elif options.time_column:
            self._try_time_column(self._chosen_column(options.time_column), forced=True)
        elif headset:
            self._set_headset_clock(headset)
        elif not any(self._try_time_column(column) for column in self._time_columns()):
            self._note_unordered_time()

    def _read_values(self, column: int) -> Floats:
        values = np.array([number(row[column], self._layout.decimal) for row in self._rows], dtype=float)
        return np.where(np.abs(values) < 1e20, values, np.nan)

    def _kind(self, column: int) -> str:
        if self._layout.numeric[column]:
            return ""
        cells = {row[column] for row in self._rows}
        if not all(map(is_missing, cells)):
            return "" if all(is_missing(cell) or is_number(cell) for cell in cells) else "text"
        is_dead_channel = names_a_channel(self._layout.names[column]) and any(cells)
        return "" if is_dead_channel else "empty"

    def _find_stated_rate(self, titles: str) -> RateEstimate:
        found = _STATED_RATE.search(titles)
        if stated := found and float(found[1]) * (1000 if found[2] else 1):
            return RateEstimate(stated, "its header")
        return RateEstimate(self._options.rate or 0.0, "--rate")

    def _label_headset_columns(self, headset: Headset) -> None:
        columns = self.columns
        columns.format = headset.format
        columns.notes += headset.notes
        columns.first_event_column = headset.events or columns.first_event_column
        roles = {headset.counter: "index", headset.stamps: "time", headset.markers: "stim", headset.events: "text"}
        for column, name in enumerate(columns.names):
            if column in headset.eeg:
                columns.kinds[column], columns.units[column] = "eeg", "uV"
                columns.names[column] = name or f"ch{headset.eeg.index(column) + 1}"
            else:
                columns.kinds[column] = roles.get(column) or columns.kinds[column] or "other"
                columns.names[column] = name or f"column {column + 1}"

    def _set_headset_clock(self, headset: Headset) -> None:
        """Find a headset's rate and clock.

        Its stamps give the time of delivery, so a rate from them is a guess, and a packet counter shows gaps better.
        """
        columns = self.columns
        if headset.stamps is not None:
            clock = self._clock_of(headset.stamps)
            clock.measure(times := clock.first_times(self._rows), 1.0)
            if clock.step >= 0.5 and not clock.dates:  # No headset is that slow, so these are milliseconds.
                clock.measure(times, 1000.0)
            if clock.step > 0:
                columns.clock = clock
                if headset.counter is not None:
                    clock.tolerance = max(clock.tolerance, JITTER_SECONDS * clock.second)
            self._set_headset_rate(headset, clock.second / clock.step if clock.step > 0 else 0.0)
        if headset.counter is not None:
            counts = np.nan_to_num(self._values(headset.counter))
            wrap = int(counts.max()) + 1 if headset.format == "Emotiv" else 256
            steps = np.diff(counts) % max(wrap, 1)
            step = float(np.median(steps)) if len(steps) else 0.0
            covers_range = wrap in (128, 129, 256) and 0.79 * wrap < counts.max() < wrap
            if step and np.mean(steps == step) > 0.9 and covers_range:
                columns.clock = PacketCounter(headset.counter, self._layout.decimal, step, wrap, columns.clock)

    def _set_headset_rate(self, headset: Headset, measured: float) -> None:
        columns, known = self.columns, self._stated_rate
        if known.hertz:
            if measured and abs(known.hertz / measured - 1) > 2 * RATE_TOLERANCE:
                columns.notes.append(f"its stamps give {round_rate(measured):g} Hz; {known.note} is believed")
            return
        if not measured:
            columns.no_rate_reason = "its stamps do not rise"
            return
        columns.rate = round_rate(measured)
        # Over only a few seconds, jitter in delivery changes the measured rate by several percent.
        for rates, slack in (
            (headset.rates, 0.15 if len(self._rows) < 2000 else 0.05),
            (_COMMON_RATES, RATE_TOLERANCE),
        ):
            if abs((nearest := min(rates, key=lambda rate: abs(rate / measured - 1))) / measured - 1) < slack:
                columns.rate = float(nearest)
                break
        columns.notes.append(f"its rate is taken from its stamps: {columns.rate:g} Hz; --rate overrides")
        if headset.format == "Mind Monitor" and measured < 32:
            columns.notes.append("that is too slow for EEG; set Mind Monitor's recording interval to Constant")

    def _mark_counters(self) -> None:
        """Mark the counters and clocks that only their values reveal, and not their names."""
        columns = self.columns
        has_channels = columns.is_eeg and sum(map(names_a_channel, columns.names)) >= 2
        for column, name in enumerate(columns.names):
            is_unnamed_first = column == 0 and not name and len(columns.names) > 1
            is_not_eeg = has_channels and not names_a_channel(name) and not name.upper().startswith("EEG")
            if columns.kinds[column] or not (is_unnamed_first or is_not_eeg) or len(self._rows) <= _MIN_STEPS:
                continue
            steps = np.diff(values := self._values(column))
            by_one = max(np.mean(steps == 1), np.mean(steps == -1)) > 0.85
            rises = np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.3
            if by_one or (is_not_eeg and rises and (not np.any(steps % 1) or is_even(values) or unix_unit(values))):
                columns.kinds[column] = "index"

    def _find_dates(self) -> None:
        columns, first = self.columns, self._rows[0]
        lower = [name.lower() for name in columns.names]
        texts = [column for column, kind in enumerate(columns.kinds) if kind == "text"]
        if dated := [column for column in texts if is_date_or_time(first[column])]:
            columns.dates = [min(dated, key=lambda column: not Dates([first[column]]).has_days)]
        elif "year" in lower:
            columns.dates = [lower.index(part) for part in ("year", "month", "day") if part in lower]
            parts = zip(columns.dates, (372, 31, 1), strict=False)
            days = np.nansum([self._values(column) * size for column, size in parts], axis=0)
            columns.backwards = direction(days, strict=False) < 0
        else:
            named = [column for column, name in enumerate(lower) if name == "date"]
            months = np.array([month_of(row[texts[0]]) for row in self._rows] if texts else [], dtype=float)
            month_steps = [step for step in np.diff(months) % 12 if step]
            columns.backwards = len(month_steps) > 1 and all(step == 11 for step in month_steps)
            columns.dates = [*(column for column in texts if re.search(r"\d[-/.:]\w|\w-\d", first[column])), *named][:1]

    def _chosen_column(self, wanted: str) -> int:
        names = [name or f"ch{column + 1}" for column, name in enumerate(self.columns.names)]
        if wanted not in names:
            raise InputError(f"there is no column {wanted!r}; {suggest(wanted, names[:64])}")
        return names.index(wanted)

    def _is_named_time(self, column: int) -> bool:
        """Return whether the column's whole name refers to time. ``response_time`` does not, and may be a signal."""
        words = words_of(re.sub("[µμ]", "u", name := self.columns.names[column]))
        if not any(map(_TIME_WORD.fullmatch, words)):
            return len(words) == 2 and words[0] == "t" and bool(stated_unit(name))
        return is_bookkeeping(name) or all(_TIME_WORD.fullmatch(word) or stated_unit(word) for word in words)

    def _time_columns(self) -> list[int]:
        """Return the columns that may hold the time, the likeliest first."""
        ranks = {column: rank for column in range(len(self.columns.names)) if (rank := self._time_rank(column))}

        def order(column: int) -> tuple[bool, int, bool]:
            """Put rising times and dates first, so that rows are reversed only if none of those shows them in order."""
            rises = (
                ranks[column] <= _RANK_DATE
                and direction(self._clock_of(column).first_times(self._rows), strict=False) > 0
            )
            return not rises, ranks[column], not self._is_named_time(column)

        return sorted(ranks, key=order)

    def _time_rank(self, column: int) -> int | None:
        """Return the rank of the evidence that the column holds the time, or None if there is none."""
        names, kind = self.columns.names, self.columns.kinds[column]
        name, words = names[column], words_of(names[column])
        if kind == "text":
            cells = [row[column] for row in self._rows[:_MIN_STEPS] if is_date_or_time(row[column])]
            return (_RANK_TIME if ":" in cells[0] else _RANK_DATE) if cells else None
        if self._is_named_time(column):
            return _RANK_DATE if "date" in words else _RANK_TIME
        if any(map(_TIME_WORD.fullmatch, words)) or re.match(r"t(\W|$)", name, re.I):
            return _RANK_AMBIGUOUS_NAME
        if len(words) == 1 and name.isalpha() and name != "h" and stated_unit(name):
            is_calendar = {"year", "day", "hour"} & set(map(str.lower, names))
            return (
                _RANK_AMBIGUOUS_NAME
                if not is_calendar and (words[0].startswith(("sec", "ms", "mil")) or is_even(self._values(column)))
                else None
            )
        if len(self._rows) <= _MIN_STEPS or len(names) == 1 or (name and kind != "index"):
            return None
        return _RANK_VALUES_ONLY if unix_unit(self._values(column)) or (column == 0 and kind != "index") else None

    def _clock_of(self, column: int) -> TimeColumn:
        if self._layout.numeric[column]:
            return TimeColumn([column], self._layout.decimal)
        parts = {column: Dates([row[column] for row in self._rows])}
        for other in self.columns.dates if not parts[column].has_days else ():
            days = Dates([row[other] for row in self._rows])
            if other != column and not self._layout.numeric[other] and days.has_days and not days.has_times:
                parts[other] = days
        return TimeColumn(list(parts), self._layout.decimal, list(parts.values()))

    def _try_time_column(self, column: int, forced: bool = False) -> bool:
        """Use the column as the time if its values rise or fall, and return whether they do.

        ``forced`` means that the user named it.
        """
        columns, clock = self.columns, self._clock_of(column)
        times, name = clock.first_times(self._rows), columns.names[column] or f"ch{column + 1}"
        is_sure = forced or bool(clock.dates) or self._is_named_time(column)
        order = direction(times, strict=not is_sure) if np.isfinite(times).mean() > 0.5 else 0
        if forced:
            columns.kinds[column] = "time"
        if not order or (order < 0 and not is_sure and not ((name == "t" or stated_unit(name)) and is_even(times))):
            if is_sure:
                columns.no_rate_reason = f"its time column ({name}) holds no numbers or dates that rise or fall"
                columns.kinds[column] = "time"
            return False
        unit = (name != "s" and stated_unit(name)) or stated_unit(columns.units[column])  # s may be a distance.
        unit = unit and unit * size_of_unit(name, times)
        if len(clock.dates) == 1 and re.fullmatch(r"\d+:\d\d", self._rows[0][column]):
            unit = 1 / 60 if _MINUTES_FIRST.search(name) else None  # It was read as hours and minutes.
        elif clock.dates:
            unit = 1.0
        rate = find_rate(clock, times[::order], name, unit, self._stated_rate)
        columns.kinds[column], columns.backwards = "time", order < 0
        columns.clock = clock if clock.step > 0 else None
        columns.rate = rate.hertz
        if rate.hertz:
            columns.notes.append(rate.note if clock.step > 0 else "")
        else:
            columns.no_rate_reason = rate.note
        return True

    def _note_unordered_time(self) -> None:
        columns = self.columns
        for column, kind in enumerate(columns.kinds):
            if kind == "time" and len({row[column] for row in self._rows}) > 1:
                columns.notes.append(f"{columns.names[column] or 'a time column'} is in no order, or cannot be read")
                return
