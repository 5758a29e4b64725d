"""Samples from ``streammoped/STREAM/samples``."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import aiomqtt

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Link, Rejected, StreamInfo

from .broker import Broker, topic
from .messages import decode

#: What a full queue drops shows as a gap, by the next message's ``first_sample``.
_MAX_QUEUED = 10_000
_LONGEST_PAUSE_SECONDS = 5.0


class MqttSource(Source):
    def __init__(self, url: str) -> None:
        self._broker = Broker(url)
        self.name = self._broker.own_stream()
        self._info: StreamInfo | None = None

    async def read(self) -> AsyncIterator[Item]:
        broker, pause, worked = self._broker, 0.1, False
        while True:
            try:
                async with broker.client(max_queued_incoming_messages=_MAX_QUEUED) as client:
                    await client.listen(topic(self.name, "samples"), qos=1)
                    pause, worked = 0.1, True
                    yield Link(True, f"connected to the broker at {broker.address}")
                    async for message in client.messages:
                        for item in self._items(message):
                            yield item
            except aiomqtt.MqttError as error:
                if (refusal := broker.refusal(error)) and not worked:
                    raise InputError(refusal) from None
                yield Link(
                    False,
                    refusal or f"no connection to the broker at {broker.address} ({error}); trying again",
                )
                await asyncio.sleep(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _items(self, message: aiomqtt.Message) -> Iterator[Item]:
        if message.retain:
            yield Rejected("retained", "the broker had kept it, so its samples are old")
        elif isinstance(decoded := decode(message.payload, self.name, time.monotonic()), Rejected):
            yield decoded
        else:
            info, chunk = decoded
            if info != self._info:
                self._info = info
                yield replace(info, device=f"the topic {message.topic}")
            yield chunk
