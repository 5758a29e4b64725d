"""aiomqtt's client, with the broker's refusals raised. aiomqtt returns some of them, and drops the others."""

from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode


class Denied(aiomqtt.MqttError):
    """The broker answered, and said no."""


class Client(aiomqtt.Client):
    _answer: ReasonCode | None = None
    _abandoned = _opened = False
    #: Whether the broker took the connection, and closed it before it answered.
    hung_up = False

    async def listen(self, topic: str, qos: int = 0) -> None:
        for code in await self.subscribe(topic, qos):
            if getattr(code, "is_failure", False):
                raise Denied(f"refused the subscription to {topic}")

    async def deliver(self, topic: str, payload: str | bytes, *, retain: bool = False, expiry: int = 0) -> None:
        """Publish at QoS 1, one call at a time. In MQTT 5 the broker drops it after ``expiry`` seconds."""
        properties, self._answer = None, None
        if expiry and self._client.protocol == aiomqtt.ProtocolVersion.V5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = expiry
        await self.publish(topic, payload, 1, retain, properties)
        if self._answer is not None and self._answer.is_failure:
            raise Denied(f"denied publishing to {topic} ({self._answer})")

    async def __aenter__(self) -> Self:
        """A connection that is given up on is closed. Left open, its last will would fire at any later time."""
        # Whoever uses the connection hears of its loss. Unread, asyncio would log that as well.
        self._disconnected.add_done_callback(lambda lost: lost.cancelled() or lost.exception())
        try:
            return await super().__aenter__()
        except BaseException:
            self._abandoned, self.hung_up = True, self._opened and not self._client.socket()
            if self._client.socket():
                self._client.disconnect()
            raise

    def _on_socket_open(self, *arguments: Any, **named: Any) -> None:
        self._opened = True
        super()._on_socket_open(*arguments, **named)

    def _on_connect(self, client: Any, *arguments: Any, **named: Any) -> None:
        if self._abandoned:
            client.disconnect()
        else:
            super()._on_connect(client, *arguments, **named)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any) -> None:
        self._answer = reason_code
        super()._on_publish(client, userdata, mid, reason_code, properties)
