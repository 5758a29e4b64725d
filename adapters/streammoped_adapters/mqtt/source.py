"""Samples from ``streammoped/STREAM/samples``."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Iterator

import aiomqtt

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Link, Rejected, StreamInfo

from .broker import Broker, topic
from .messages import decode

#: What a full queue drops shows as a gap, by the next message's ``first_sample``.
_MAX_QUEUED = 10_000
_LONGEST_PAUSE_SECONDS = 5.0
#: So many messages in a row must have the new channels or rate: one stray message must not cost the baseline.
_CONFIRMATIONS = 5


class MqttSource(Source):
    def __init__(self, url: str) -> None:
        self._broker = Broker(url)
        self.name = self._broker.own_stream()
        self._info: StreamInfo | None = None
        self._rival: tuple[StreamInfo | None, int] = (None, 0)

    async def read(self) -> AsyncIterator[Item]:
        broker, pause, worked = self._broker, 0.1, False
        while True:
            try:
                async with broker.client(max_queued_incoming_messages=_MAX_QUEUED) as client:
                    await client.subscribe(topic(self.name, "samples"), qos=1)
                    pause, worked = 0.1, True
                    yield Link(True, f"connected to the broker at {broker.address}")
                    async for message in client.messages:
                        for item in self._items(message.payload):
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

    def _items(self, payload: bytes) -> Iterator[Item]:
        if isinstance(decoded := decode(payload, self.name, time.monotonic()), Rejected):
            yield decoded
            return
        info, chunk = decoded
        if info != self._info:
            self._rival = (info, self._rival[1] + 1 if info == self._rival[0] else 1)
            if self._info and self._rival[1] < _CONFIRMATIONS:
                what = f"rate changed from {self._info.rate:g} to {info.rate:g} Hz"
                yield Rejected(
                    "changed",
                    "its "
                    + (what if info.rate != self._info.rate else f"channels changed to {', '.join(info.channels)}"),
                )
                return
            self._info = info
            yield info
        self._rival = (None, 0)
        yield chunk
