"""Hours of trends and events, in as many columns as a screen has room for."""

import base64
import math
from typing import Any

import numpy as np

from .._arrays import Floats
from ..eeg.trends.epochs import EPOCH_SECONDS
from ..eeg.trends.spectrum import FREQUENCIES
from ..journal.journal import Journal
from ..journal.moments import Moment
from ..journal.rows import SIDE_NAMES, Rows, from_spectra, spectra
from ..journal.timeline import AlarmSpan, PlacedEvent

_MAX_COLUMNS, _MAX_CHANGES, _MAX_SPANS, _MAX_MESSAGE = 1080, 1500, 1500, 240
#: What "all" shows at least, and live at most.
_SHORTEST_SECONDS, _LONGEST_LIVE_SECONDS = 180.0, 86400.0
#: The colours' range, in decibels over 1 µV²/Hz.
_DECIBELS = (-12.0, 26.0)


def overview(
    journal: Journal, hours: float = 0.0, until: float | None = None, *, whole: bool = False
) -> dict[str, Any]:
    """``hours`` up to ``until`` or the present; with 0, all that there is. Only the ``whole`` has earlier patients."""
    timeline, now = journal.timeline, journal.now or Moment(0.0, 0.0, None)
    rows, began = timeline.rows(), -math.inf if whole else timeline.began
    rows = rows[rows["at"] > began + EPOCH_SECONDS / 2]
    first = max(min([*rows["at"][:1] - EPOCH_SECONDS, journal.first, now.at]), began)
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
    """Places with their clock times, each good back to the one before. A file's clock has only its time of day."""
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
    """A column has the mean of its rows, but the extremes of what a short event should show in."""
    if not len(rows):
        return {"step": step, "at": [], "sides": (), "microvolts": False, "series": {}}
    numbers, starts = np.unique((rows["at"] - EPOCH_SECONDS / 2 + 0.5) // step, return_index=True)
    sides = int(rows["sides"][-1])
    same = rows["sides"] == sides

    def mean(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.add.reduceat(np.where(known, values, 0.0), starts) / np.add.reduceat(known, starts, dtype=int)

    def by_side(name: str) -> Floats:
        return np.where(same[:, None], rows[name][:, :sides], np.nan)

    with np.errstate(all="ignore"):
        series = {name: np.fmax.reduceat(rows[name], starts) for name in ("evidence", "statistic", "alarm_share")}
        density = mean(np.where(same[:, None, None], spectra(rows)[:, :sides], np.nan))
        series |= from_spectra(density) | {
            "asymmetry": mean(rows["asymmetry"]),
            "suppression": mean(by_side("suppression")),
        }
        series["aeeg_low"] = np.fmin.reduceat(by_side("aeeg_low"), starts)
        series["aeeg_high"] = np.fmax.reduceat(by_side("aeeg_high"), starts)
        microvolts = bool(rows["microvolts"].all())
        return {
            "step": step,
            "at": rows["at"] - EPOCH_SECONDS if step == EPOCH_SECONDS and len(numbers) == len(rows) else numbers * step,
            "sides": SIDE_NAMES[sides],
            "microvolts": microvolts,
            "series": {name: np.ascontiguousarray(values.T, np.float32) for name, values in series.items()},
            "spectrogram": _spectrogram(10 * np.log10(density), microvolts) if sides else None,
        }


def _spectrogram(decibels: Floats, microvolts: bool) -> dict[str, Any]:
    """Bytes by side, column and frequency, with 0 for blank."""
    known = np.isfinite(decibels)
    low, high = _DECIBELS
    if not microvolts and known.any():
        low, high = np.array(_DECIBELS) - high + np.ceil(np.quantile(decibels[known], 0.99))
    levels = np.where(known, 1 + np.clip((decibels - low) / (high - low), 0, 1) * 254, 0).astype(np.uint8)
    values = base64.b64encode(levels.transpose(1, 0, 2).tobytes()).decode()
    return {"range": [float(low), float(high)], "frequencies": FREQUENCIES, "values": values}


def events_between(journal: Journal, start: float, end: float, began: float) -> dict[str, Any]:
    """Nothing from before the patient ``began``, and no date from a file."""
    timeline, start = journal.timeline, max(start, began)
    spans = []
    for kind in (("alarm", "episode"), ("alarm", "technical"), ("warning", None)):
        inside = [one for one in timeline.spans(*kind) if (math.inf if one.until is None else one.until) > start]
        spans += [one for one in inside if one.at <= end][-_MAX_SPANS:]
    changes = [one.at for one in list(timeline.changes) if start <= one.at <= end]
    marks = [one for one in timeline.marks() if began <= one.at <= end and start - one.event["duration"] < one.at]
    return {
        "spans": [span_brief(one) | {"utc": one.event.utc if journal.live else None} for one in spans],
        "marks": [
            brief(one) | {key: one.event.get(key) for key in ("label", "duration", "note", "alarm")} for one in marks
        ],
        "changes": changes[:: len(changes) // _MAX_CHANGES + 1],
        "breaks": [brief(one) for one in list(timeline.breaks) if start <= one.at <= end][-_MAX_SPANS:],
    }


def span_brief(span: AlarmSpan) -> dict[str, Any]:
    times = {"raised": span.detected, "ended": span.ended, "until": span.until}
    return brief(span) | {"kind": span.event["kind"]} | times


def brief(placed: PlacedEvent) -> dict[str, Any]:
    event = placed.event
    return {"id": event.id, "type": event.type, "at": placed.at, "message": event["message"][:_MAX_MESSAGE]}
