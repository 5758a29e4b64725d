"""Events to ``streammoped/STREAM/events``, and a retained ``streammoped/STREAM/status``."""

import json
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from typing import Any

import aiomqtt

from streammoped.events import Event
from streammoped.plugins import Sink

from .broker import Broker, topic


class MqttSink(Sink):
    def __init__(self, url: str, stream: str) -> None:
        self._broker = Broker(url)
        self._stream = self._broker.stream or stream
        self._offline = json.dumps({"stream": stream, "state": "offline"})
        self._client: aiomqtt.Client | None = None
        self._connection = AsyncExitStack()

    async def send(self, event: Event) -> None:
        await self._publish("events", event.to_json())

    async def report(self, status: Mapping[str, Any]) -> None:
        await self._publish("status", json.dumps(status))

    async def close(self) -> None:
        """The last will does not fire on a clean disconnection, so say it ourselves."""
        if self._client:
            await self._publish("status", self._offline)
        await self._connection.aclose()

    async def _publish(self, leaf: str, text: str) -> None:
        try:
            if not self._client:
                will = aiomqtt.Will(topic(self._stream, "status"), self._offline, qos=1, retain=True)
                self._client = await self._connection.enter_async_context(self._broker.client(will=will))
            await self._client.publish(topic(self._stream, leaf), text, qos=1, retain=leaf == "status")
        except aiomqtt.MqttError as error:
            self._client = None
            with suppress(aiomqtt.MqttError):
                await self._connection.aclose()
            raise ConnectionError(self._broker.refusal(error) or str(error)) from None
