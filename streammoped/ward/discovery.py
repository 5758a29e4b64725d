"""Finding beds by MQTT wildcard or by LSL query."""

import asyncio
from collections.abc import AsyncIterator
from fnmatch import fnmatchcase
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import aiomqtt
from streammoped_adapters.lsl.library import Query, describe, visible_streams
from streammoped_adapters.mqtt.broker import Broker

from ..errors import InputError, cause_of
from ..threads import on_thread

#: Listening to every bed doubles the traffic, so it is done for one second in every few.
_LISTEN_SECONDS, _REST_SECONDS = 1.2, 3.0


def check_search(url: str) -> None:
    """Raise InputError if ``url`` can never find a bed. It may read files."""
    (Query if url.startswith("lsl") else Broker)(url)


async def discover(url: str) -> AsyncIterator[list[tuple[str, str]] | str]:
    """The name and the URL of each stream in sight, or why it could not look; again and again."""
    while True:
        try:
            yield await (_on_lsl(url) if url.startswith("lsl") else _on_mqtt(url))
        except Exception as error:
            yield cause_of(error)
        await asyncio.sleep(_REST_SECONDS)


async def _on_lsl(url: str) -> list[tuple[str, str]]:
    """A bed's URL keeps the query, so that it is not lost among streams that come later with its source id."""
    in_sight = await on_thread(visible_streams, _LISTEN_SECONDS)
    streams = [describe(one, in_sight) for one in Query(url).matches(in_sight)]
    names = [one["source_id"] or one["name"] for one in streams]
    found = []
    for name, stream in zip(names, streams, strict=True):
        word, _, own = stream["url"].partition("?")
        query = urlencode(dict(parse_qsl(url.partition("?")[2])) | dict(parse_qsl(own)))
        found.append((name if names.count(name) == 1 else f"{name}-{stream['type']}", f"{word}?{query}".rstrip("?")))
    return found


async def _on_mqtt(url: str) -> list[tuple[str, str]]:
    broker = await on_thread(Broker, url)
    try:
        names = await _publishing(broker)
    except aiomqtt.MqttError as error:
        raise InputError(broker.refusal(error) or f"no connection to the broker at {broker.address}") from None
    return [(name, bed_url(url, name)) for name in sorted(names) if name and matches(url, name)]


def matches(url: str, name: str) -> bool:
    """Whether an MQTT discovery URL takes the bed of this name."""
    pattern = unquote(urlsplit(url, allow_fragments=False).path[1:])
    return pattern in ("", "+", "#") or fnmatchcase(name, pattern)


def bed_url(url: str, name: str) -> str:
    return urlsplit(url, allow_fragments=False)._replace(path="/" + quote(name, safe="")).geturl()


async def _publishing(broker: Broker) -> set[str]:
    names = set()
    async with broker.client(max_queued_incoming_messages=10_000) as client:
        await client.listen("streammoped/+/samples")
        try:
            async with asyncio.timeout(_LISTEN_SECONDS):
                async for message in client.messages:
                    if not message.retain:
                        names.add(unquote(message.topic.value.split("/")[1]))
        except TimeoutError:
            pass
    return names
