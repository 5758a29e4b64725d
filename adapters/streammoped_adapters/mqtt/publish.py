"""Publishes a recording over MQTT, as a device would."""

import asyncio
from collections.abc import Iterator
from uuid import uuid4

import aiomqtt

from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from .broker import Broker, topic
from .messages import encode
from .packets import MAX_MESSAGE_BYTES


async def publish_mqtt(url: str, info: StreamInfo, items: Iterator[tuple[float, Chunk | Gap]], binary: bool) -> None:
    """Publish each item after its wait in seconds. A gap of unknown length starts a new run."""
    broker, run, sent = Broker(url), uuid4().hex, 0
    target = topic(broker.require_stream(), "samples")
    try:
        async with broker.publisher("samples") as client:
            limit = min(client.limits.max_payload_bytes(target), MAX_MESSAGE_BYTES)
            for wait, item in items:
                await asyncio.sleep(wait)
                if isinstance(item, Gap):
                    run, sent = (run, sent + item.missing) if item.missing else (uuid4().hex, 0)
                else:
                    for payload in _encode_within(limit, info, Chunk(item.samples, run, sent), binary):
                        await client.deliver(target, payload)
                    sent += len(item.samples)
    except aiomqtt.MqttError as error:
        raise InputError(broker.advise(error).message) from None


def _encode_within(limit: int, info: StreamInfo, chunk: Chunk, binary: bool) -> Iterator[bytes]:
    """Yield a chunk as one message, or as several if that would have more than ``limit`` bytes."""
    if len(payload := encode(info, chunk, binary)) <= limit or len(chunk.samples) == 1:
        yield payload
        return
    half, first = len(chunk.samples) // 2, chunk.first_sample or 0
    yield from _encode_within(limit, info, Chunk(chunk.samples[:half], chunk.run, first), binary)
    yield from _encode_within(limit, info, Chunk(chunk.samples[half:], chunk.run, first + half), binary)
