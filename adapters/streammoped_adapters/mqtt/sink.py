"""Events to ``streammoped/STREAM/events``, and a retained ``streammoped/STREAM/status``."""

import json
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from typing import Any

import aiomqtt

from streammoped.events import Event, utc_now
from streammoped.plugins import Sink

from .broker import Broker, topic
from .client import Client, Denied

#: A status is renewed every ten seconds, and the broker keeps one for this long.
_STATUS_SECONDS = 60


class MqttSink(Sink):
    """Until it is given a status it leaves that topic alone."""

    def __init__(self, url: str, stream: str) -> None:
        self._broker = Broker(url)
        self._stream = self._broker.stream or stream
        self._offline = {"stream": stream, "state": "offline"}
        self._status: Mapping[str, Any] | None = None
        self._client: Client | None = None
        self._connection = AsyncExitStack()

    async def send(self, event: Event) -> None:
        try:
            await self._publish("events", event.to_json())
        except PermissionError:
            if self._status:  # Some brokers hang up as they deny, and the last will has then fired.
                with suppress(OSError):
                    await self.report(self._status)
            raise

    async def report(self, status: Mapping[str, Any]) -> None:
        self._status = status
        await self._publish("status", _dated(status), _STATUS_SECONDS)

    async def close(self) -> None:
        """The last will does not fire on a clean disconnection, so say it ourselves."""
        async with self._connection:
            if self._client and self._status:
                await self._publish("status", _dated({**self._status, **self._offline}))

    async def _publish(self, leaf: str, text: str, expiry: int = 0) -> None:
        try:
            if not self._client:
                will = aiomqtt.Will(topic(self._stream, "status"), json.dumps(self._offline), qos=1, retain=True)
                self._client = await self._broker.publisher(self._connection, will=will if self._status else None)
            await self._client.deliver(topic(self._stream, leaf), text, retain=leaf == "status", expiry=expiry)
        except aiomqtt.MqttError as error:
            self._client = None
            with suppress(aiomqtt.MqttError):
                await self._connection.aclose()
            kind = PermissionError if isinstance(error, Denied) else ConnectionError
            raise kind(self._broker.refusal(error) or str(error)) from None


def _dated(status: Mapping[str, Any]) -> str:
    return json.dumps({**status, "utc": utc_now()})
