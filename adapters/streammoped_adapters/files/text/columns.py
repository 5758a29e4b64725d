"""What a table's columns mean: which are signals, which keeps time, and which label a row."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.roles import is_bookkeeping, looks_like_eeg, names_a_channel, words_of
from streammoped.errors import InputError, suggest

from ...timestamps import JITTER_SECONDS, round_rate
from ..options import FileOptions
from .cells import is_missing, is_number, number
from .clock import (
    AGREEMENT,
    Clock,
    PacketCounter,
    Rate,
    direction,
    find_rate,
    is_even,
    size_of_unit,
    stated_unit,
    unix_unit,
)
from .dates import Dates, is_date_or_time, month_of
from .headsets import Headset, recognise
from .layout import Layout

_TIME_WORD = re.compile("(unix)?time(stamp)?s?|date(time)?|elapsed|clock|ts|zeit(stempel)?|datum|temps|tiempo|tempo")
_MINUTES_FIRST = re.compile(r"\bm+(in)?:s+(ec)?\b", re.I)
_STATED_RATE = re.compile(
    r"(?:sampl(?:ing|e)[ _]?(?:rate|freq\w*)|samplerate|\bsampling(?=:)|\bs?rate\b(?=\W+[\d.]+ ?k?hz)|\bfs\b|\bsfreq)"
    r"\W{0,6}(?:hz\W{0,4})?(?:eeg_)?(\d{1,9}(?:\.\d+)?)\s*(k(?=hz))?(?:hz|sps|[,;\t\"](?!\d)|$)",
    re.I | re.M,
)
_COMMON_RATES = (125, 128, 200, 250, 256, 500, 512, 1000, 1024, 1600, 2000, 2048, 4000, 4096, 8000, 16000)
_FEWEST_STEPS = 4


@dataclass
class Columns:
    names: list[str]
    kinds: list[str]
    units: list[str]
    format: str = "text"
    is_eeg: bool = True
    rate: float = 0.0
    no_rate_reason: str = "it has no time column"
    #: What gaps are found by, and whether the newest row comes first.
    clock: Clock | None = None
    backwards: bool = False
    #: The columns that, joined, label a row with its date.
    dates: list[int] = field(default_factory=list)
    #: From this column on, text makes an event of a row that has no values.
    events: int | None = None
    notes: list[str] = field(default_factory=list)


def understand(layout: Layout, titles: str, rows: list[list[str]], options: FileOptions) -> Columns:
    """``rows`` are the first rows of samples, each with a cell for every name."""
    return _Survey(layout, titles, rows, options).columns


class _Survey:
    def __init__(self, layout: Layout, titles: str, rows: list[list[str]], options: FileOptions) -> None:
        self._layout, self._rows, self._options = layout, rows, options
        self._values = cache(self._read_values)
        names, width = layout.names, len(layout.names)
        units = (layout.header.units + [""] * width)[:width]
        self.columns = columns = Columns(list(names), [self._kind(column) for column in range(width)], units)
        columns.events = layout.width if layout.width < width else None
        self._known = self._known_rate(titles)
        columns.rate = self._known.hertz
        if headset := recognise(names, titles, self._values):
            self._name_headset(headset)
        else:
            columns.notes.append(layout.header.note)
            columns.is_eeg = looks_like_eeg(names)
            self._mark_counters()
        self._find_dates()
        if options.time_column == "none":
            columns.backwards = False
        elif options.time_column:
            self._keep_time(self._chosen_column(options.time_column), insist=True)
        elif headset:
            self._time_headset(headset)
        elif not any(self._keep_time(column) for column in self._time_columns()):
            self._note_disorder()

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

    def _known_rate(self, titles: str) -> Rate:
        found = _STATED_RATE.search(titles)
        if stated := found and float(found[1]) * (1000 if found[2] else 1):
            return Rate(stated, "its header")
        return Rate(self._options.rate or 0.0, "--rate")

    def _name_headset(self, headset: Headset) -> None:
        columns = self.columns
        columns.format = headset.format
        columns.notes += headset.notes
        columns.events = headset.events or columns.events
        roles = {headset.counter: "index", headset.stamps: "time", headset.markers: "stim", headset.events: "text"}
        for column, name in enumerate(columns.names):
            if column in headset.eeg:
                columns.kinds[column], columns.units[column] = "eeg", "uV"
                columns.names[column] = name or f"ch{headset.eeg.index(column) + 1}"
            else:
                columns.kinds[column] = roles.get(column) or columns.kinds[column] or "other"
                columns.names[column] = name or f"column {column + 1}"

    def _time_headset(self, headset: Headset) -> None:
        """Its stamps are those of delivery, so a rate from them is a guess. A counter shows gaps better."""
        columns = self.columns
        if headset.stamps is not None:
            clock = self._clock_of(headset.stamps)
            clock.measure(times := clock.survey(self._rows), 1.0)
            if clock.step >= 0.5 and not clock.dates:  # No headset is that slow, so these are milliseconds.
                clock.measure(times, 1000.0)
            if clock.step > 0:
                columns.clock = clock
                if headset.counter is not None:
                    clock.tolerance = max(clock.tolerance, JITTER_SECONDS * clock.second)
            self._rate_headset(headset, clock.second / clock.step if clock.step > 0 else 0.0)
        if headset.counter is not None:
            counts = np.nan_to_num(self._values(headset.counter))
            wrap = int(counts.max()) + 1 if headset.format == "Emotiv" else 256
            steps = np.diff(counts) % max(wrap, 1)
            step = float(np.median(steps)) if len(steps) else 0.0
            whole_turn = wrap in (128, 129, 256) and 0.79 * wrap < counts.max() < wrap
            if step and np.mean(steps == step) > 0.9 and whole_turn:
                columns.clock = PacketCounter(headset.counter, self._layout.decimal, step, wrap, columns.clock)

    def _rate_headset(self, headset: Headset, measured: float) -> None:
        columns, known = self.columns, self._known
        if known.hertz:
            if measured and abs(known.hertz / measured - 1) > 2 * AGREEMENT:
                columns.notes.append(f"its stamps give {round_rate(measured):g} Hz; {known.note} is believed")
            return
        if not measured:
            columns.no_rate_reason = "its stamps do not rise"
            return
        columns.rate = round_rate(measured)
        # Over a few seconds, delivery's jitter moves the measure by several percent.
        for rates, slack in ((headset.rates, 0.15 if len(self._rows) < 2000 else 0.05), (_COMMON_RATES, AGREEMENT)):
            if abs((nearest := min(rates, key=lambda rate: abs(rate / measured - 1))) / measured - 1) < slack:
                columns.rate = float(nearest)
                break
        columns.notes.append(f"its rate is taken from its stamps: {columns.rate:g} Hz; --rate overrides")
        if headset.format == "Mind Monitor" and measured < 32:
            columns.notes.append("that is too slow for EEG; set Mind Monitor's recording interval to Constant")

    def _mark_counters(self) -> None:
        """Counters and clocks that their names do not give away."""
        columns = self.columns
        has_channels = columns.is_eeg and sum(map(names_a_channel, columns.names)) >= 2
        for column, name in enumerate(columns.names):
            is_unnamed_first = column == 0 and not name and len(columns.names) > 1
            is_stranger = has_channels and not names_a_channel(name) and not name.upper().startswith("EEG")
            if columns.kinds[column] or not (is_unnamed_first or is_stranger) or len(self._rows) <= _FEWEST_STEPS:
                continue
            steps = np.diff(values := self._values(column))
            by_one = max(np.mean(steps == 1), np.mean(steps == -1)) > 0.85
            rises = np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.3
            if by_one or (is_stranger and rises and (not np.any(steps % 1) or is_even(values) or unix_unit(values))):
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
            turns = [turn for turn in np.diff(months) % 12 if turn]
            columns.backwards = len(turns) > 1 and all(turn == 11 for turn in turns)
            columns.dates = [*(column for column in texts if re.search(r"\d[-/.:]\w|\w-\d", first[column])), *named][:1]

    def _chosen_column(self, wanted: str) -> int:
        names = [name or f"ch{column + 1}" for column, name in enumerate(self.columns.names)]
        if wanted not in names:
            raise InputError(f"there is no column {wanted!r}; {suggest(wanted, names[:64])}")
        return names.index(wanted)

    def _is_named_time(self, column: int) -> bool:
        """Whether its whole name speaks of time. ``response_time`` is a signal, unless it only rises."""
        words = words_of(re.sub("[µμ]", "u", name := self.columns.names[column]))
        if not any(map(_TIME_WORD.fullmatch, words)):
            return len(words) == 2 and words[0] == "t" and bool(stated_unit(name))
        return is_bookkeeping(name) or all(_TIME_WORD.fullmatch(word) or stated_unit(word) for word in words)

    def _time_columns(self) -> list[int]:
        """Those that may keep time, the likeliest first."""
        ranks = {column: rank for column in range(len(self.columns.names)) if (rank := self._time_rank(column))}

        def order(column: int) -> tuple[bool, int, bool]:
            """Rows are turned round only if no time or date says that they are in order."""
            rises = ranks[column] <= 2 and direction(self._clock_of(column).survey(self._rows), strict=False) > 0
            return not rises, ranks[column], not self._is_named_time(column)

        return sorted(ranks, key=order)

    def _time_rank(self, column: int) -> int | None:
        """1 for a time, 2 for a date, 3 for a name that may be a signal's, 4 for values that look like times."""
        names, kind = self.columns.names, self.columns.kinds[column]
        name, words = names[column], words_of(names[column])
        if kind == "text":
            cells = [row[column] for row in self._rows[:_FEWEST_STEPS] if is_date_or_time(row[column])]
            return (1 if ":" in cells[0] else 2) if cells else None
        if self._is_named_time(column):
            return 2 if "date" in words else 1
        if any(map(_TIME_WORD.fullmatch, words)) or re.match(r"t(\W|$)", name, re.I):
            return 3
        if len(words) == 1 and name.isalpha() and name != "h" and stated_unit(name):
            is_calendar = {"year", "day", "hour"} & set(map(str.lower, names))
            return (
                3
                if not is_calendar and (words[0].startswith(("sec", "ms", "mil")) or is_even(self._values(column)))
                else None
            )
        if len(self._rows) <= _FEWEST_STEPS or len(names) == 1 or (name and kind != "index"):
            return None
        return 4 if unix_unit(self._values(column)) or (column == 0 and kind != "index") else None

    def _clock_of(self, column: int) -> Clock:
        if self._layout.numeric[column]:
            return Clock([column], self._layout.decimal)
        parts = {column: Dates([row[column] for row in self._rows])}
        for other in self.columns.dates if not parts[column].has_days else ():
            days = Dates([row[other] for row in self._rows])
            if other != column and not self._layout.numeric[other] and days.has_days and not days.has_times:
                parts[other] = days
        return Clock(list(parts), self._layout.decimal, list(parts.values()))

    def _keep_time(self, column: int, insist: bool = False) -> bool:
        columns, clock = self.columns, self._clock_of(column)
        times, name = clock.survey(self._rows), columns.names[column] or f"ch{column + 1}"
        is_sure = insist or bool(clock.dates) or self._is_named_time(column)
        way = direction(times, strict=not is_sure) if np.isfinite(times).mean() > 0.5 else 0
        if insist:
            columns.kinds[column] = "time"
        if not way or (way < 0 and not is_sure and not ((name == "t" or stated_unit(name)) and is_even(times))):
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
        rate = find_rate(clock, times[::way], name, unit, self._known)
        columns.kinds[column], columns.backwards = "time", way < 0
        columns.clock = clock if clock.step > 0 else None
        columns.rate = rate.hertz
        if rate.hertz:
            columns.notes.append(rate.note if clock.step > 0 else "")
        else:
            columns.no_rate_reason = rate.note
        return True

    def _note_disorder(self) -> None:
        columns = self.columns
        for column, kind in enumerate(columns.kinds):
            if kind == "time" and len({row[column] for row in self._rows}) > 1:
                columns.notes.append(f"{columns.names[column] or 'a time column'} is in no order, or cannot be read")
                return
