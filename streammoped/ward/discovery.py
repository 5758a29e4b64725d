"""Finding beds by MQTT wildcard or by LSL query."""

import asyncio
import logging
from collections.abc import AsyncIterator
from fnmatch import fnmatchcase
from urllib.parse import quote, unquote, urlsplit

import aiomqtt
from streammoped_adapters.lsl.library import Query, describe, visible_streams
from streammoped_adapters.mqtt.broker import Broker

#: Listening to every bed doubles the traffic, so it is done for one second in every few.
_LISTEN_SECONDS, _REST_SECONDS = 1.2, 3.0

log = logging.getLogger(__name__)


async def discover(url: str) -> AsyncIterator[tuple[str, str]]:
    """The name and the URL of each stream in sight, again and again."""
    while True:
        try:
            for found in await (_on_lsl(url) if url.startswith("lsl") else _on_mqtt(url)):
                yield found
        except aiomqtt.MqttError as error:
            log.warning("cannot look for beds: %s", Broker(url).refusal(error) or error)
        await asyncio.sleep(_REST_SECONDS)


async def _on_lsl(url: str) -> list[tuple[str, str]]:
    streams = map(describe, Query(url).matches(await asyncio.to_thread(visible_streams, _LISTEN_SECONDS)))
    return [(one["source_id"] or one["name"], one["url"]) for one in streams]


async def _on_mqtt(url: str) -> list[tuple[str, str]]:
    broker, parts, names = Broker(url), urlsplit(url, allow_fragments=False), set()
    async with broker.client(max_queued_incoming_messages=10_000) as client:
        await client.subscribe("streammoped/+/samples")
        try:
            async with asyncio.timeout(_LISTEN_SECONDS):
                async for message in client.messages:
                    names.add(unquote(message.topic.value.split("/")[1]))
        except TimeoutError:
            pass
    pattern = "*" if broker.stream in ("", "+", "#") else broker.stream
    return [
        (name, parts._replace(path="/" + quote(name, safe="")).geturl())
        for name in sorted(names)
        if name and fnmatchcase(name, pattern)
    ]
