"""The server of ``/metrics``, ``/healthz`` and ``/readyz``. It answers from snapshots taken at each request."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

from aiohttp import web
from prometheus_client import CollectorRegistry, Gauge, ProcessCollector, generate_latest
from prometheus_client.utils import floatToGoString

from streammoped.eeg.trends.definitions import TRENDS, Metric, SignalTrend, SpectralTrend
from streammoped.events import TYPES
from streammoped.service.counters import LATENCY_BUCKETS
from streammoped.states import BedState

from .web import serve

Snapshot = dict[str, Any]
_SKIPS = ("malformed", "oversized", "shape", "changed", "repeated", "late", "retained")
WARD_GAUGES = {
    "config_ok": "Whether the configuration file is the one in use.",
    "failed_searches": "Discovery URLs whose last search failed.",
    "refused_beds": "Beds that were found and are over the limit.",
}
_ALARMS = ("episode", "technical")
_WARNINGS = ("episode", "baseline")
_LATENCY, _BOUNDS = "streammoped_processing_latency_seconds", [*map(str, LATENCY_BUCKETS), "+Inf"]
_LATENCY_HELP = "The time from a chunk's arrival to its events, plus any known delay before it arrived."
#: A thread of its own, so that a scrape never waits behind another part's calls.
_WRITER = ThreadPoolExecutor(1, "streammoped-metrics")

log = logging.getLogger(__name__)


class BedMetric(NamedTuple):
    """A metric that every bed has. Its name gets the prefix ``streammoped_``."""

    name: str
    help: str
    #: Its label beside ``stream``, if it has one.
    label: str | None
    #: Returns a bed's value, or its values by that label. None leaves the value out.
    read: Callable[[Snapshot], Any]


def _detectors(field: str) -> Callable[[Snapshot], dict[str, float]]:
    return lambda bed: {name: detector[field] for name, detector in bed["detectors"].items()}


def _sinks(field: str) -> Callable[[Snapshot], dict[str, float]]:
    return lambda bed: {name: sink[field] for name, sink in bed["sinks"].items()}


def _trend_metric(trend: SignalTrend | SpectralTrend, metric: Metric) -> BedMetric:
    def read(bed: Snapshot) -> dict[str, float] | float | None:
        values = {side: metric.scale * value for side, value in bed["trends"].get(trend.name, {}).items()}
        return values if trend.by_side else values.get("")

    return BedMetric(metric.name, metric.help, "side" if trend.by_side else None, read)


_TABLE: list[tuple[str, str, str | None, Callable[[Snapshot], Any]]] = [
    ("samples_total", "Samples monitored.", None, lambda bed: bed["samples"]),
    ("dropped_samples_total", "Samples lost in gaps of known length.", None, lambda bed: bed["dropped"]),
    (
        "skipped_messages_total",
        "Messages skipped.",
        "reason",
        lambda bed: dict.fromkeys(_SKIPS, 0) | bed["skipped"],
    ),
    ("events_total", "Events made.", "type", lambda bed: dict.fromkeys(TYPES, 0) | bed["events"]),
    (
        "last_sample_timestamp_seconds",
        "When the last sample came; 0 if none has.",
        None,
        lambda bed: bed["last_sample"],
    ),
    ("lag_seconds", "The age of the oldest unprocessed chunk, with its time in transit.", None, lambda bed: bed["lag"]),
    ("measured_rate_hertz", "Samples a second, lost ones included.", None, lambda bed: bed["rate"]),
    ("wrong_rate", "Whether the measured rate is over 10% off the stated one.", None, lambda bed: bed["wrong_rate"]),
    ("connected", "Whether the source is connected.", None, lambda bed: bed["connected"]),
    ("ready", "Whether the bed is being watched in full.", None, lambda bed: BedState(bed["state"]).meaning.ready),
    ("state", "1 for the bed's present state.", "state", lambda bed: {bed["state"]: 1}),
    (
        "alarm",
        "Whether an alarm is open.",
        "kind",
        lambda bed: {kind: kind in bed["alarms"] for kind in _ALARMS},
    ),
    (
        "warning",
        "Whether a warning is open.",
        "kind",
        lambda bed: {kind: kind in bed["warnings"] for kind in _WARNINGS},
    ),
    ("alarm_evidence", "Evidence for an episode; 1 raises the alarm.", None, lambda bed: bed["evidence"]),
    ("bad_channels", "Channels that are left out.", None, lambda bed: bed["bad_channels"]),
    ("statistic", "A watching detector's statistic.", "detector", _detectors("statistic")),
    ("threshold", "A watching detector's threshold.", "detector", _detectors("threshold")),
    (
        "detector_failed",
        "Whether a detector has failed or is behind.",
        "detector",
        lambda bed: {name: one["state"] in ("failed", "behind") for name, one in bed["detectors"].items()},
    ),
    ("sink_backlog_events", "Events waiting for a sink.", "sink", _sinks("backlog")),
    ("sink_errors_total", "Failed deliveries.", "sink", _sinks("errors")),
    ("sink_dropped_events_total", "Events that a sink's full queue dropped.", "sink", _sinks("dropped")),
    ("sink_failing", "Whether a sink has failed or hung for 10 s.", "sink", _sinks("failing")),
    ("store_failing", "Whether writes have failed or hung for 10 s.", None, lambda bed: bed["store_failing"]),
    ("store_errors_total", "Failed writes to the state folder.", None, lambda bed: bed["store_errors"]),
    ("journal_failing", "Whether signal or trends are not being kept.", None, lambda bed: bed["journal_failing"]),
    ("recorded_seconds", "The length of the recording, in whole minutes.", None, lambda bed: bed["recorded"]),
    ("recorded_bytes", "The size of the recording.", None, lambda bed: bed["recorded_bytes"]),
    ("unrecorded_seconds_total", "Signal that could not be recorded.", None, lambda bed: bed["unrecorded"]),
    ("disk_low", "Whether signal was deleted early in the last 10 min.", None, lambda bed: bed["low_on_space"]),
    ("alarm_share_ratio", "The share of the last hour in an episode's alarm.", None, lambda bed: bed["alarm_share"]),
]
METRICS = [*map(BedMetric._make, _TABLE), *(_trend_metric(trend, trend.metric) for trend in TRENDS if trend.metric)]


def exposition(beds: list[Snapshot]) -> str:
    """Return the metrics in Prometheus's text format. The client library is too slow for 500 beds' 45,000 series."""
    lines, streams = [], [f'stream="{_escaped(bed["stream"])}"' for bed in beds]
    for short, text, label, read in METRICS:
        name = f"streammoped_{short}"
        lines += [f"# HELP {name} {text}", f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"]
        for bed, stream in zip(beds, streams, strict=True):
            for key, value in read(bed).items() if label else [("", read(bed))]:
                if value is not None:
                    labels = f'{label}="{_escaped(key)}",{stream}' if label else stream
                    lines.append(f"{name}{{{labels}}} {_number(value)}")
    lines += [f"# HELP {_LATENCY} {_LATENCY_HELP}", f"# TYPE {_LATENCY} histogram"]
    for bed, stream in zip(beds, streams, strict=True):
        counts = list(accumulate(bed["latencies"]))
        lines += (
            f'{_LATENCY}_bucket{{le="{le}",{stream}}} {count}.0' for le, count in zip(_BOUNDS, counts, strict=True)
        )
        lines += [f"{_LATENCY}_count{{{stream}}} {counts[-1]}.0", f"{_LATENCY}_sum{{{stream}}} {bed['latency_sum']}"]
    return "\n".join(lines) + "\n"


@lru_cache(maxsize=1024)
def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")


_number = lru_cache(maxsize=1024)(floatToGoString)


@asynccontextmanager
async def serve_metrics(
    address: str, snapshots: Callable[[], Awaitable[list[Snapshot]]], ward: Mapping[str, float] | None = None
) -> AsyncIterator[None]:
    async def metrics(request: web.Request) -> web.Response:
        registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        for name, value in (ward or {}).items():
            Gauge(f"streammoped_ward_{name}", WARD_GAUGES[name], registry=registry).set(value)
        text = await asyncio.get_running_loop().run_in_executor(_WRITER, exposition, await snapshots())
        body = text.encode(errors="replace") + generate_latest(registry)
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def healthy(request: web.Request) -> web.Response:
        return web.json_response({"alive": True})

    async def ready(request: web.Request) -> web.Response:
        states = {bed["stream"]: bed["state"] for bed in await snapshots()}
        all_ready = bool(states) and all(BedState(state).meaning.ready for state in states.values())
        return web.json_response(states, status=200 if all_ready else 503)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", healthy), web.get("/readyz", ready)])
    async with serve(app, address) as url:
        log.info("metrics at %s/metrics", url)
        yield
