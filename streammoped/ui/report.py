"""One self-contained page for a replay."""

import json
from pathlib import Path
from string import Template

import numpy as np

from ..errors import InputError
from .digest import Digest
from .view import rounded, stacked

_STATIC = Path(__file__).parent / "static"


def write_report(path: Path, digest: Digest) -> None:
    data = {
        "name": digest.stream,
        "channels": digest.channels,
        "rate": digest.rate,
        "seconds": digest.seconds,
        "counts": digest.counts,
        "events": [event.to_dict() for event in digest.events],
        "spans": digest.spans("alarm"),
        "warning_spans": digest.spans("warning"),
        "statistics": {name: rounded(np.array(outline.peaks())) for name, outline in digest.statistics.items()},
        "alarms": [{**one.alarm, "traces": stacked(one.traces, one.since, one.until)} for one in digest.excerpts],
    }
    page = Template(_read("report.html")).substitute(
        style=_read("vendor/uPlot.min.css", "style.css"),
        script=_read("vendor/uPlot.iife.min.js", "charts.js", "report.js"),
        licence=_read("vendor/uPlot.LICENSE.txt"),
        data=json.dumps(data).replace("<", "\\u003c"),  # No name can close the element that holds it.
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another path") from None


def _read(*names: str) -> str:
    return "\n".join((_STATIC / name).read_text(encoding="utf-8") for name in names)
