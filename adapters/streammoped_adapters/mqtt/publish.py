"""Publishes a recording over MQTT, as a device would."""

import asyncio
from collections.abc import Iterator
from contextlib import AsyncExitStack
from uuid import uuid4

import aiomqtt

from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from .broker import Broker, topic
from .messages import encode


async def publish_mqtt(url: str, info: StreamInfo, items: Iterator[tuple[float, Chunk | Gap]], binary: bool) -> None:
    """Publish each item after its wait in seconds. A gap of unknown length starts a new run."""
    broker, run, sent = Broker(url), uuid4().hex, 0
    target = topic(broker.require_stream(), "samples")
    try:
        async with AsyncExitStack() as stack:
            client = await broker.publisher(stack)
            for wait, item in items:
                await asyncio.sleep(wait)
                if isinstance(item, Gap):
                    run, sent = (run, sent + item.missing) if item.missing else (uuid4().hex, 0)
                else:
                    await client.deliver(target, encode(info, Chunk(item.samples, run, sent), binary))
                    sent += len(item.samples)
    except aiomqtt.MqttError as error:
        cause = f"no connection to the broker at {broker.address} ({error}); check that it runs"
        raise InputError(broker.refusal(error) or cause) from None
