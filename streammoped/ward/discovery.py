"""Finds beds that are not listed: by MQTT wildcard, by LSL query, or by the state folders that they left."""

import asyncio
import sqlite3
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import aiomqtt
from streammoped_adapters.lsl.library import Query, describe, visible_streams
from streammoped_adapters.mqtt.broker import Broker
from streammoped_adapters.mqtt.packets import ReceivedMessage

from ..errors import InputError
from ..service.delivery.open_alarms import OpenAlarms
from ..service.state.event_log import LOG_FILE, read_alarms
from ..threads import on_thread
from .config import BedSpec, WardConfig

_LISTEN_SECONDS = 1.2
_MAX_NAMES = 100_000  # Of the streams that one search hears.


def check_search(url: str) -> None:
    """Raise InputError if ``url`` can never find a bed. This may read files."""
    (Query if url.startswith("lsl") else Broker)(url)


async def discover(url: str) -> list[tuple[str, str]]:
    """Listen for about a second, and return the name and URL of each stream that matches ``url``."""
    return await (_discover_lsl(url) if url.startswith("lsl") else _discover_mqtt(url))


async def _discover_lsl(url: str) -> list[tuple[str, str]]:
    visible = await on_thread(visible_streams, _LISTEN_SECONDS)
    streams = [describe(stream, visible) for stream in Query(url).matches(visible)]
    names = [stream["source_id"] or stream["name"] for stream in streams]
    found = []
    for name, stream in zip(names, streams, strict=True):
        # The bed's URL keeps the search's query, in case a later stream has the same source id.
        base, _, own_query = stream["url"].partition("?")
        query = urlencode(dict(parse_qsl(url.partition("?")[2])) | dict(parse_qsl(own_query)))
        found.append((name if names.count(name) == 1 else f"{name}-{stream['type']}", f"{base}?{query}".rstrip("?")))
    return found


async def _discover_mqtt(url: str) -> list[tuple[str, str]]:
    broker, names = await on_thread(Broker, url), set[str]()

    def note_name(message: ReceivedMessage) -> None:
        levels = message.topic.decode(errors="replace").split("/")
        if not message.retained and len(levels) == 3 and len(names) < _MAX_NAMES:
            names.add(unquote(levels[1]))

    try:
        async with broker.subscriber(note_name) as client:
            await client.listen("streammoped/+/samples")
            await client.wait(asyncio.Event(), _LISTEN_SECONDS)
    except aiomqtt.MqttError as error:
        raise InputError(broker.advise(error).message) from None
    return [(name, source) for name in sorted(names) if name and (source := _mqtt_source(url, name))]


def _mqtt_source(url: str, name: str) -> str | None:
    """Return the URL of the bed ``name``, if the MQTT discovery URL ``url`` matches it."""
    parts = urlsplit(url, allow_fragments=False)
    pattern = unquote(parts.path[1:])
    matches = pattern in ("", "+", "#") or fnmatchcase(name, pattern)
    return parts._replace(path="/" + quote(name, safe="")).geturl() if matches else None


def orphaned_beds(config: WardConfig, running: set[str]) -> list[BedSpec]:
    """Return the beds that are not ``running``, but whose event logs hold an open alarm."""
    specs = []
    for log in sorted(Path(config.shared["state"]).glob(f"*/{LOG_FILE}")) if "state" in config.shared else ():
        if (name := unquote(log.parent.name)) in running:
            continue
        open_alarms = OpenAlarms()
        with suppress(sqlite3.Error, OSError, ValueError):
            open_alarms.add_earlier(read_alarms(log))
        if open_alarms.open:  # The bed's own source is unknown, so it gets the first matching discovery broker.
            sources = (_mqtt_source(url, name) for url in config.discover if url.startswith("mqtt"))
            specs.append(config.spec(name, {"source": next(filter(None, sources), "")}))
    return specs
