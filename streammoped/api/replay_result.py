"""The result of ``replay``."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from streammoped_adapters.files.recording import OpenRecording

from ..conversions import EventSpans, annotation_text, data_frame, mne_annotations
from ..display import ShortSummary
from ..eeg.channels import list_left_out
from ..errors import InputError, require, suggest
from ..events import TYPES, Event, utc_text
from ..journal.rows import COLUMNS, TrendEntry
from ..monitoring.calibration.record import Calibration
from ..plots import panels
from ..plots.replay import draw
from .playback import Playback
from .replay_journal import TREND_REQUIREMENTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne import Annotations
    from pandas import DataFrame

#: The columns that a frame of events always has, so that a selection by them works when no event has that field.
_EVENT_COLUMNS = ("type", "time", "detected_at", "kind", "detector", "channels", "message", "id", "stream")


class ReplayResult:
    """The events, trends and figure of one replay, as ``replay`` returns them. Do not create one yourself.

    It prints as a short summary, and can be pickled. It does not hold the recording's samples.
    """

    #: All events, in the order in which the monitor reported them.
    events: list[Event]
    #: The names of the channels that were monitored.
    channels: tuple[str, ...]
    #: The sampling rate, in Hz.
    rate: float
    #: The length of the recording in seconds, including its gaps.
    duration: float
    #: The calibration in use at the end. Pass it as ``calibration`` to replay other recordings without a baseline.
    calibration: Calibration
    #: The channels that were left out, each with the reason.
    left_out: dict[str, str]
    #: What was assumed or tolerated in reading the recording.
    notes: list[str]

    def __init__(
        self,
        recording: OpenRecording,
        playback: Playback,
        events: list[Event],
        trends: list[TrendEntry],
        notes: list[str],
    ) -> None:
        monitor, reader = playback.monitor, recording.reader
        assert monitor.calibration and playback.plot_data
        self.channels, self.rate, self.duration = monitor.channels, monitor.rate, monitor.time
        self.calibration = replace(monitor.calibration, units=recording.info.units)
        self.left_out, self.notes = dict(recording.selection.left_out), notes
        self.events, self._mne_origin = events, reader.mne_origin
        self._trends = trends if playback.has_trends else None
        #: The date at the time of each event and of each trend, or None if the recording has no dates.
        self._dates: dict[float, datetime | None] | None = None
        if reader.dates:
            times = {*(event.time for event in events), *(trend.end.time for trend in trends)}
            self._dates = {time: reader.dates.at(time, self.rate) for time in times}
            self.events = [_with_date(event, self._dates[event.time]) for event in events]
        self._plot_data = playback.plot_data
        self._title = playback.summary.title(monitor.stream, monitor.time)
        self._totals = playback.summary.rows(monitor.status())

    def to_frame(self) -> "DataFrame":
        """Return a pandas DataFrame with a row for each event, and a column for each field.

        If the recording has dates, the column ``date`` gives each event's ``time`` as a date, in their zone.
        """
        frame = data_frame([event.to_dict() for event in self.events], _EVENT_COLUMNS)
        self._insert_dates(frame, [event.time for event in self.events])
        return frame

    def to_annotations(self, types: str | Sequence[str] | None = None) -> "Annotations":
        """Return the events as ``mne.Annotations``, for ``raw.set_annotations``. ``types`` selects some of them.

        An alarm or a warning is one annotation, from its estimated onset to its end. Each description is the event's
        type and its kind or detector, such as "alarm/episode" or "change/moped".
        """
        wanted = TYPES if types is None else [types] if isinstance(types, str) else list(types)
        for name in wanted:
            if name not in TYPES:
                raise InputError(f"there is no event type {name!r}; {suggest(name, TYPES)}")
        spans = filter(None, map(EventSpans().add, self.events))
        chosen = [(event.time, duration, annotation_text(event)) for event, duration in spans if event.type in wanted]
        return mne_annotations(chosen, self._mne_origin)

    def trends(self) -> "DataFrame":
        """Return the EEG trends as a pandas DataFrame, with a row for each channel and every 10 s.

        The columns are those of ``streammoped replay --trends``, and ``date`` if the recording has dates. ``time`` is
        the end of the 10 s. An unknown value is NaN. Raises ``InputError`` unless the preset is "eeg".
        """
        if (trends := self._trends) is None:
            raise InputError(f"this replay has no trends, because they need {TREND_REQUIREMENTS}")
        count, times = len(self.channels), [round(trend.end.time, 6) for trend in trends]
        values = np.concatenate([np.empty((0, len(COLUMNS))), *(trend.values for trend in trends)])
        columns = {
            "time": np.repeat(np.array(times, float), count),
            "channel": list(self.channels) * len(trends),
            **dict(zip(COLUMNS, values.T, strict=True)),
            "alarm_share": np.repeat([float(trend.row["alarm_share"][0]) for trend in trends], count),
            "unit": np.repeat(["uV" if trend.row["microvolts"][0] else "unknown" for trend in trends], count),
        }
        frame = require("pandas", "pandas").DataFrame(columns)
        self._insert_dates(frame, [trend.end.time for trend in trends], rows_each=count)
        return frame

    def plot(self) -> "Figure":
        """Draw the signal, the detectors' statistics, the warnings and the alarms, and return the matplotlib figure."""
        return panels.pyplot_figure(lambda figure: draw(figure, self._plot_data))

    def _insert_dates(self, frame: Any, times: list[float], rows_each: int = 1) -> None:
        """Add the column ``date``, if the recording has dates. The frame has ``rows_each`` rows for each time."""
        if self._dates is not None:
            dates = require("pandas", "pandas").DatetimeIndex([self._dates.get(time) for time in times])
            frame.insert(1, "date", dates.repeat(rows_each))

    def _summary(self) -> ShortSummary:
        left_out = list_left_out(self.left_out)
        rows = [*self._totals, *([("left out", left_out)] if left_out else [])]
        alarms = [
            (f"alarm at {event.detected_at:g} s", event.message) for event in self.events if event.type == "alarm"
        ]
        return ShortSummary(self._title, rows + alarms, self.notes)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _with_date(event: Event, date: datetime | None) -> Event:
    """Return the event with its date: as ``utc`` if that has a zone, and otherwise as ``local_time``."""
    if not date:
        return event
    if date.tzinfo:
        return replace(event, utc=utc_text(date.astimezone(UTC)))
    return replace(event, details={**event.details, "local_time": date.isoformat(timespec="milliseconds")})
