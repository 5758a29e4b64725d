"""Writes the report of a replay, as one self-contained HTML page."""

from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import orjson

from ..errors import InputError, printable
from ..journal.journal import Journal
from ..journal.timeline import PlacedEvent
from ..review.overview import event_summary, overview
from ..review.pages import MAX_TRACES, on_grid, pack
from .replay_data import MAX_REPORT_EVENTS, ReplayData
from .view import rounded

_STATIC = Path(__file__).parent / "static"
# These limits keep the page under 10 MB.
_EXCERPT_VALUES = 1_600_000  # In all excerpts together.
_EXCERPT_POINTS = 3000  # In one channel of one excerpt.
_EVENT_BYTES = 1_500_000  # In the list of events.


def write_report(path: Path, replay: ReplayData, journal: Journal, notes: Sequence[str] = ()) -> None:
    """Write the report. ``notes`` say what was assumed or found wrong in reading the recording."""
    data = {
        "name": printable(replay.stream),
        "channels": len(replay.channels),
        "rate": replay.rate,
        "band": replay.band,
        "seconds": replay.seconds,
        "counts": replay.counts,
        "summary": _summary(replay),
        "notes": [printable(note) for note in notes],
        "trends": overview(journal, whole=True),
        "excerpts": _excerpts(replay, journal),
        "statistics": {name: rounded(np.array(bins.peaks())) for name, bins in replay.statistics.items()},
        "events": _events(replay),
    }
    page = Template(_read("report.html")).substitute(
        style=_read("vendor/uPlot.min.css", "style.css"),
        script=_read("vendor/uPlot.iife.min.js", "page.js", "charts.js", "traces.js", "trends.js", "report.js"),
        licence=_read("vendor/uPlot.LICENSE.txt"),
        # With "<" escaped, no name in the data can close the script element.
        data=orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c"),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def _summary(replay: ReplayData) -> dict[str, Any]:
    summary: dict[str, Any] = {"gap_seconds": replay.gap_seconds, "has_alarms": replay.has_alarms}
    for kind, totals in replay.alarms.items():
        summary[kind] = {"count": totals.count, "seconds": totals.seconds, "longest": totals.longest_seconds}
    return summary | {"worst_hour": replay.alarms["episode"].worst_hour_share}


def _excerpts(replay: ReplayData, journal: Journal) -> dict[str, Any]:
    """Return the packed excerpts by alarm id: episodes first, and as many as there is room for."""
    pages, room = {}, _EXCERPT_VALUES
    for excerpt in sorted(replay.excerpts, key=lambda excerpt: excerpt.alarm["kind"] != "episode"):
        if not (excerpt.traces and journal.info):
            continue
        rate = excerpt.traces[0].rate
        count = max(1, round((excerpt.until - excerpt.since) * rate))
        room -= min(count, _EXCERPT_POINTS) * min(len(replay.channels), MAX_TRACES)
        if room < 0:
            break
        pieces = ((trace.start, trace.samples[:, :MAX_TRACES]) for trace in excerpt.traces)
        samples = on_grid(pieces, excerpt.since, count, rate)
        pages[excerpt.alarm.id] = pack(samples, excerpt.since, journal.info, rate, _EXCERPT_POINTS)
    return pages


def _events(replay: ReplayData) -> list[dict[str, Any]]:
    events, room = [], _EVENT_BYTES
    for event in replay.events[:MAX_REPORT_EVENTS]:
        events.append(event_summary(PlacedEvent(event.detected_at, event)))
        room -= len(orjson.dumps(events[-1]).replace(b"<", b"\\u003c"))
        if room < 0:
            break
    return events


def _read(*names: str) -> str:
    return "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in names)
