"""Samples from ``streammoped/STREAM/samples``."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import aiomqtt

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Link, Rejected, StreamInfo

from .broker import Broker, topic
from .feed import Expelled, Subscribed, subscription
from .messages import Known, decode
from .packets import Arrival


class MqttSource(Source):
    def __init__(self, url: str) -> None:
        self._broker = Broker(url)
        self.name = self._broker.own_stream()
        self._topic = topic(self.name, "samples")
        self._info: StreamInfo | None = None
        self._known = Known()

    async def read(self) -> AsyncIterator[Item]:
        broker, worked, alone = self._broker, False, False
        while True:
            async with subscription(broker, self._topic, alone=alone) as inbox:
                while not isinstance(news := await inbox.get(), Expelled):
                    if isinstance(news, Arrival):
                        for item in self._items(news):
                            yield item
                    elif isinstance(news, Subscribed):
                        worked = True
                        yield Link(True, f"connected to the broker at {broker.address}")
                    else:
                        yield self._lost(news, worked)
            alone = True
            yield Link(False, f"the broker at {broker.address} hung up at the subscription; trying again")

    def _lost(self, error: Exception, worked: bool) -> Link:
        if not isinstance(error, aiomqtt.MqttError):
            raise error
        if (refusal := self._broker.refusal(error)) and not worked:
            raise InputError(refusal) from None
        return Link(False, refusal or f"no connection to the broker at {self._broker.address} ({error}); trying again")

    def _items(self, arrival: Arrival) -> Iterator[Item]:
        if arrival.retained:
            yield Rejected("retained", "the broker had kept it, so its samples are old")
        elif isinstance(decoded := decode(arrival.payload, self.name, arrival.time, self._known), Rejected):
            yield decoded
        else:
            info, chunk = decoded
            if info is not self._info and info != self._info:
                self._info = info
                yield replace(info, device=f"the topic {self._topic}")
            yield chunk
