"""aiomqtt's client, with the broker's refusals raised. aiomqtt returns some of them, and drops the others."""

import asyncio
from collections.abc import Callable
from typing import Any, Self

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

#: What is read from one connection in a turn of the event loop, at most.
_TURN_MESSAGES, _TURN_BYTES = 200, 1 << 20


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

    def hand_messages_to(self, take: Callable[[MQTTMessage], None]) -> None:
        """In place of ``messages``. It also reads all that waits: aiomqtt reads one message in a turn of the loop,
        which is too few when the loop is busy and many beds share the connection."""
        paho, read, sizes = self._client, self._client.loop_read, list[int]()

        def on_message(client: Any, userdata: Any, message: MQTTMessage) -> None:
            sizes.append(len(message.payload))
            take(message)

        def read_all(max_packets: int = 1) -> Any:
            sizes.clear()
            for count in range(_TURN_MESSAGES):
                if (code := read()) or len(sizes) <= count or sum(sizes) > _TURN_BYTES:
                    break
            return code

        paho.on_message, paho.loop_read = on_message, read_all  # type: ignore[method-assign]

    async def wait(self, signal: asyncio.Event, seconds: float | None) -> None:
        """Until ``signal`` is set, or for ``seconds``. Raises MqttError if the connection is lost first."""
        waiting: list[asyncio.Future[Any]] = [asyncio.create_task(signal.wait()), self._disconnected]
        try:
            await asyncio.wait(waiting, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting[0].cancel()
        if self._disconnected.done():
            raise aiomqtt.MqttError("the connection was lost")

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
