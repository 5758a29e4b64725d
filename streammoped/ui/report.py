"""One self-contained page for a replay."""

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
from .replay_data import MAX_EVENTS, Excerpt, ReplayData
from .view import rounded

_STATIC = Path(__file__).parent / "static"
#: These keep the page under 10 MB.
_EXCERPT_VALUES, _EXCERPT_POINTS, _EVENT_BYTES = 1_600_000, 3000, 1_500_000


def write_report(path: Path, digest: ReplayData, journal: Journal, notes: Sequence[str] = ()) -> None:
    """``notes`` say what was assumed or found wrong in reading the recording."""
    data = {
        "name": printable(digest.stream),
        "channels": len(digest.channels),
        "rate": digest.rate,
        "band": digest.band,
        "seconds": digest.seconds,
        "counts": digest.counts,
        "summary": _summary(digest),
        "notes": [printable(note) for note in notes],
        "trends": overview(journal, whole=True),
        "excerpts": _excerpts(digest, journal),
        "statistics": {name: rounded(np.array(outline.peaks())) for name, outline in digest.statistics.items()},
        "events": _events(digest),
    }
    page = Template(_read("report.html")).substitute(
        style=_read("vendor/uPlot.min.css", "style.css"),
        script=_read("vendor/uPlot.iife.min.js", "page.js", "charts.js", "traces.js", "trends.js", "report.js"),
        licence=_read("vendor/uPlot.LICENSE.txt"),
        # No name can close the element that holds it.
        data=orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", "\\u003c"),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def _summary(digest: ReplayData) -> dict[str, Any]:
    summary: dict[str, Any] = {"gap_seconds": digest.gap_seconds, "has_alarms": digest.has_alarms}
    for kind, totals in digest.alarms.items():
        summary[kind] = {"count": totals.count, "seconds": totals.seconds, "longest": totals.longest_seconds}
    return summary | {"worst_hour": digest.alarms["episode"].worst_hour_share}


def _excerpts(digest: ReplayData, journal: Journal) -> dict[str, Any]:
    """By their alarms' ids, episodes first, as many as there is room for."""
    pages, room = {}, _EXCERPT_VALUES
    for excerpt in sorted(digest.excerpts, key=lambda one: one.alarm["kind"] != "episode"):
        if not (excerpt.traces and journal.info):
            continue
        count = max(1, round((excerpt.until - excerpt.since) * excerpt.traces[0].rate))
        if (room := room - min(count, _EXCERPT_POINTS) * min(len(digest.channels), MAX_TRACES)) < 0:
            break
        pages[excerpt.alarm.id] = pack(
            _samples(excerpt, count), excerpt.since, journal.info, excerpt.traces[0].rate, _EXCERPT_POINTS
        )
    return pages


def _samples(excerpt: Excerpt, count: int) -> np.ndarray:
    pieces = ((trace.start, trace.samples[:, :MAX_TRACES]) for trace in excerpt.traces)
    return on_grid(pieces, excerpt.since, count, excerpt.traces[0].rate)


def _events(digest: ReplayData) -> list[dict[str, Any]]:
    events, room = [], _EVENT_BYTES
    for event in digest.events[:MAX_EVENTS]:
        events.append(event_summary(PlacedEvent(event.detected_at, event)))
        if (room := room - len(orjson.dumps(events[-1]).replace(b"<", b"\\u003c"))) < 0:
            break
    return events


def _read(*names: str) -> str:
    return "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in names)
