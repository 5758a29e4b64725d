"""Receives samples from ``streammoped/STREAM/samples``."""

from collections.abc import AsyncIterator, Iterator
from dataclasses import replace

import aiomqtt

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Link, Rejected, StreamInfo

from .broker import Broker, topic
from .messages import StreamInfoCache, decode
from .packets import MAX_MESSAGE_BYTES, ReceivedMessage
from .subscriber_connection import NeedsOwnConnection, Subscribed, subscription


class MqttSource(Source):
    """The source for ``mqtt://`` and ``mqtts://``. It shares a connection with other beds where it can."""

    def __init__(self, url: str) -> None:
        self._broker = Broker(url)
        self.name = self._broker.require_stream()
        self._topic = topic(self.name, "samples")
        self._info: StreamInfo | None = None
        self._info_cache = StreamInfoCache()

    async def read(self) -> AsyncIterator[Item]:
        broker, has_subscribed, alone = self._broker, False, False
        while True:
            async with subscription(broker, self._topic, alone=alone) as inbox:
                while not isinstance(received := await inbox.get(), NeedsOwnConnection):
                    if isinstance(received, ReceivedMessage):
                        for item in self._items(received):
                            yield item
                    elif isinstance(received, Subscribed):
                        has_subscribed = True
                        yield Link(True, f"connected to the broker at {broker.address}")
                    else:
                        yield self._link_after_error(received, has_subscribed)
            alone = True
            yield Link(False, f"the broker at {broker.address} hung up at the subscription; trying again")

    def _link_after_error(self, error: Exception, has_subscribed: bool) -> Link:
        if not isinstance(error, aiomqtt.MqttError):
            raise error
        advice = self._broker.advise(error)
        if advice.is_refusal and not has_subscribed:
            raise InputError(advice.message) from None
        return Link(False, advice.message if advice.is_refusal else f"{advice.message}; trying again")

    def _items(self, message: ReceivedMessage) -> Iterator[Item]:
        if message.retained:
            yield Rejected("retained", "the broker had kept it, so its samples are old")
        elif message.discarded_bytes:
            yield Rejected("oversized", f"it has {message.discarded_bytes} bytes, and the limit is {MAX_MESSAGE_BYTES}")
        elif isinstance(decoded := decode(message.payload, self.name, message.time, self._info_cache), Rejected):
            yield decoded
        else:
            info, chunk = decoded
            if info is not self._info and info != self._info:
                self._info = info
                yield replace(info, device=f"the topic {self._topic}")
            yield chunk
