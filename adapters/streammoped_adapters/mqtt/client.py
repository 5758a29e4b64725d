"""aiomqtt's client, with the broker's refusals raised. aiomqtt returns some of them, and drops the others."""

import asyncio
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from .packets import Arrival, Splitter


class Lost(aiomqtt.MqttError):
    def __init__(self) -> None:
        super().__init__("the connection was lost")


class Denied(aiomqtt.MqttError):
    """The broker answered, and said no."""


class Client(aiomqtt.Client):
    _abandoned = _opened = False
    #: Whether the broker took the connection, and closed it before it answered.
    hung_up = False

    async def listen(self, topic: str, qos: int = 0) -> None:
        """aiomqtt would wait out its time limit on a connection that is lost."""
        waiting: list[asyncio.Future[Any]] = [asyncio.create_task(self.subscribe(topic, qos)), self._disconnected]
        try:
            await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            if not waiting[0].done():
                raise Lost
        finally:
            waiting[0].cancel()
        for code in waiting[0].result():
            if getattr(code, "is_failure", False):
                raise Denied(f"refused the subscription to {topic}")

    def hand_messages_to(self, take: Callable[[Arrival], None]) -> None:
        """In place of ``messages``. Call it before connecting."""
        paho, read = self._client, self._client.loop_read

        def take_and_acknowledge(arrival: Arrival) -> None:
            take(arrival)
            if arrival.number:
                paho.ack(arrival.number, 1)

        def read_all(max_packets: int = 1) -> Any:
            while not (code := read()) and splitter.others:
                pass
            return code

        splitter = Splitter(paho._sock_recv, take_and_acknowledge)
        paho.manual_ack_set(True)
        paho._sock_recv, paho.loop_read = splitter.read, read_all  # type: ignore[method-assign, assignment]

    async def wait(self, signal: asyncio.Event, seconds: float | None) -> None:
        """Until ``signal`` is set, or for ``seconds``. Raises MqttError if the connection is lost first."""
        waiting: list[asyncio.Future[Any]] = [asyncio.create_task(signal.wait()), self._disconnected]
        try:
            await asyncio.wait(waiting, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting[0].cancel()
        if self._disconnected.done():
            raise Lost

    async def deliver(self, topic: str, payload: str | bytes, *, retain: bool = False, expiry: int = 0) -> None:
        """Publish at QoS 1. In MQTT 5 the broker drops it after ``expiry`` seconds."""
        properties = None
        if expiry and self._client.protocol == aiomqtt.ProtocolVersion.V5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = expiry
        if (sent := self._client.publish(topic, payload, 1, retain, properties)).rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        self._answers[sent.mid] = answer = self._loop.create_future()
        try:
            await asyncio.wait([answer, self._disconnected], timeout=self.timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self._answers[sent.mid]
        if not answer.done():
            raise Lost() if self._disconnected.done() else aiomqtt.MqttError("Operation timed out")
        if answer.result().is_failure:
            raise Denied(f"denied publishing to {topic} ({answer.result()})")

    @cached_property
    def _answers(self) -> dict[int, asyncio.Future[ReasonCode]]:
        """By the number of each message that is under way."""
        return {}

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
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(reason_code)
