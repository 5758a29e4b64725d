"""The data of the screen's trend display: hours of trends and events, reduced to about one column for each pixel."""

import base64
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from .._arrays import Floats
from ..eeg.trends.definitions import TRENDS, SignalTrend
from ..eeg.trends.epochs import EPOCH_SECONDS
from ..eeg.trends.spectrum import FREQUENCIES
from ..journal.journal import Journal
from ..journal.moments import Moment
from ..journal.rows import SIDE_NAMES, Rows, spectra, spectral_trends
from ..journal.timeline import AlarmSpan, PlacedEvent

_MAX_COLUMNS, _MAX_CHANGES, _MAX_SPANS, _MAX_MESSAGE = 1080, 1500, 1500, 240
#: The limits on the span that a live bed shows when all of its past is asked for.
_SHORTEST_SECONDS, _LONGEST_LIVE_SECONDS = 180.0, 86400.0
#: The range of the spectrogram's colours, in decibels relative to 1 µV²/Hz.
_DECIBELS = (-12.0, 26.0)
_STRIPS = [
    asdict(trend.strip) | {"name": trend.name, "by_side": trend.by_side, "needs_microvolts": trend.needs_microvolts}
    for trend in TRENDS
    if trend.strip
]


def overview(
    journal: Journal, hours: float = 0.0, until: float | None = None, *, whole: bool = False
) -> dict[str, Any]:
    """Return the display of ``hours`` up to ``until``, or up to the present. 0 hours means all that there is.

    Earlier patients are left out, unless ``whole`` is set.
    """
    timeline, now = journal.timeline, journal.now or Moment(0.0, 0.0, None)
    rows, began = timeline.rows(), -math.inf if whole else timeline.patient_began
    rows = rows[rows["at"] > began + EPOCH_SECONDS / 2]
    first = max(min([*rows["at"][:1] - EPOCH_SECONDS, journal.first_at, now.at]), began)
    longest = _LONGEST_LIVE_SECONDS if journal.live else math.inf
    seconds = hours * 3600 or min(max(now.at - first, _SHORTEST_SECONDS * journal.live, EPOCH_SECONDS), longest)
    end = now.at if until is None else min(max(until, first + seconds), now.at)
    start = end - seconds if journal.live else max(end - seconds, 0.0)
    step = EPOCH_SECONDS * math.ceil(seconds / _MAX_COLUMNS / EPOCH_SECONDS)
    shown = rows[(rows["at"] > start) & (rows["at"] < start + seconds + EPOCH_SECONDS)]
    held = journal.signal.held() if journal.signal else []
    return {
        "start": start,
        "end": start + seconds,
        "first": first,
        "now": now.at,
        "clock": clock(journal, shown),
        "held": [(max(since, first), min(end, now.at)) for since, end in held if end > first],
        **_columns(shown, step),
        **events_between(journal, start, start + seconds, began),
    }


def clock(journal: Journal, rows: Rows | None = None) -> dict[str, Any]:
    """Return what the page needs to show clock times: pairs of a position and its time, one for each clock step.

    A pair holds for the positions back to the pair before it. A replay gives only the time of day, and no date.
    """
    anchors = []
    if rows is not None:
        rows = rows[np.isfinite(rows["clock"])]
        last = np.flatnonzero(np.diff(np.round(rows["clock"] - rows["at"]), append=np.inf))[::-1]
        anchors = rows[last[:: len(last) // _MAX_COLUMNS + 1][::-1]][["at", "clock"]].tolist()
    if (end := journal.axis.end) and end.clock is not None:
        anchors.append((end.at, end.clock))
    if not journal.live:
        anchors = [(0.0, (time - at) % 86400) for at, time in anchors[-1:]]
    return {"live": journal.live, "anchors": anchors}


def _columns(rows: Rows, step: float) -> dict[str, Any]:
    """Combine the rows into columns of ``step`` seconds. Evidence takes the maximum, so that short events show."""
    if not len(rows):
        return {"step": step, "at": [], "sides": (), "microvolts": False, "series": {}}
    numbers, starts = np.unique((rows["at"] - EPOCH_SECONDS / 2 + 0.5) // step, return_index=True)
    sides = int(rows["sides"][-1])
    same = rows["sides"] == sides

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.add.reduceat(np.where(known, values, 0.0), starts) / np.add.reduceat(known, starts, dtype=int)

    def combine(trend: SignalTrend) -> Floats:
        values = np.where(same[:, None], rows[trend.name][:, :sides], np.nan) if trend.by_side else rows[trend.name]
        if trend.over_time == "mean":
            return mean(values)
        return (np.fmin if trend.over_time == "min" else np.fmax).reduceat(values, starts)

    with np.errstate(all="ignore"):
        series = {name: np.fmax.reduceat(rows[name], starts) for name in ("evidence", "statistic", "alarm_share")}
        density = mean(np.where(same[:, None, None], spectra(rows)[:, :sides], np.nan))
        series |= spectral_trends(density)
        series |= {trend.name: combine(trend) for trend in TRENDS if isinstance(trend, SignalTrend)}
        microvolts = bool(rows["microvolts"].all())
        return {
            "step": step,
            "at": rows["at"] - EPOCH_SECONDS if step == EPOCH_SECONDS and len(numbers) == len(rows) else numbers * step,
            "sides": SIDE_NAMES[sides],
            "microvolts": microvolts,
            "series": {name: np.ascontiguousarray(values.T, np.float32) for name, values in series.items()},
            "strips": _STRIPS,
            "spectrogram": _spectrogram(10 * np.log10(density), microvolts) if sides else None,
        }


def _spectrogram(decibels: Floats, microvolts: bool) -> dict[str, Any]:
    """Return the spectrogram as colour levels, one byte for each side, column and frequency. 0 means unknown."""
    known = np.isfinite(decibels)
    low, high = _DECIBELS
    if not microvolts and known.any():
        low, high = np.array(_DECIBELS) - high + np.ceil(np.quantile(decibels[known], 0.99))
    levels = np.where(known, 1 + np.clip((decibels - low) / (high - low), 0, 1) * 254, 0).astype(np.uint8)
    values = base64.b64encode(levels.transpose(1, 0, 2).tobytes()).decode()
    return {"range": [float(low), float(high)], "frequencies": FREQUENCIES, "values": values}


def events_between(journal: Journal, start: float, end: float, began: float) -> dict[str, Any]:
    """Return the events to draw between two positions. Those before ``began`` are omitted. A replay's have no date."""
    timeline, start = journal.timeline, max(start, began)
    spans = []
    for kind in (("alarm", "episode"), ("alarm", "technical"), ("warning", None)):
        inside = [
            one
            for one in timeline.spans(*kind)
            if (math.inf if one.end_detected_at is None else one.end_detected_at) > start
        ]
        spans += [one for one in inside if one.at <= end][-_MAX_SPANS:]
    changes = [one.at for one in list(timeline.changes) if start <= one.at <= end]
    marks = [one for one in timeline.marks() if began <= one.at <= end and start - one.event["duration"] < one.at]
    return {
        "spans": [span_summary(one) | {"utc": one.event.utc if journal.live else None} for one in spans],
        "marks": [
            event_summary(one) | {key: one.event.get(key) for key in ("label", "duration", "note", "alarm")}
            for one in marks
        ],
        "changes": changes[:: len(changes) // _MAX_CHANGES + 1],
        "breaks": [event_summary(one) for one in list(timeline.boundaries) if start <= one.at <= end][-_MAX_SPANS:],
    }


def span_summary(span: AlarmSpan) -> dict[str, Any]:
    times = {"raised": span.detected, "ended": span.ended_at, "until": span.end_detected_at}
    return event_summary(span) | {"kind": span.event["kind"]} | times


def event_summary(placed: PlacedEvent) -> dict[str, Any]:
    event = placed.event
    return {"id": event.id, "type": event.type, "at": placed.at, "message": event["message"][:_MAX_MESSAGE]}
