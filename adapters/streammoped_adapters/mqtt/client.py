"""A subclass of aiomqtt's client that raises the broker's refusals. aiomqtt returns some and drops the others."""

import asyncio
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from .packets import PacketSplitter, ReceivedMessage


class ConnectionLost(aiomqtt.MqttError):
    """The connection to the broker ended while a request was under way."""

    def __init__(self) -> None:
        super().__init__("the connection was lost")


class RequestDenied(aiomqtt.MqttError):
    """The broker refused a subscription or a publish."""


class MqttClient(aiomqtt.Client):
    """One connection to a broker. Its requests fail as soon as the connection is lost or the broker refuses."""

    #: Whether connecting failed or was cancelled, so that a late answer from the broker must not revive it.
    _abandoned = False
    #: Whether the socket was ever open.
    _opened = False
    #: Whether the broker accepted the socket and then closed it without answering.
    hung_up = False

    async def listen(self, topic: str, qos: int = 0) -> None:
        """Subscribe to the topic."""
        subscribing = asyncio.create_task(self.subscribe(topic, qos))
        if not await self._wait_while_connected(subscribing, None):
            raise ConnectionLost
        for code in subscribing.result():
            if getattr(code, "is_failure", False):
                raise RequestDenied(f"refused the subscription to {topic}")

    def divert_messages(self, on_message: Callable[[ReceivedMessage], None]) -> None:
        """Pass each received message to ``on_message`` and not to ``messages``. Call this before connecting."""
        paho, read = self._client, self._client.loop_read

        def deliver_and_acknowledge(message: ReceivedMessage) -> None:
            on_message(message)
            if message.packet_id:
                paho.ack(message.packet_id, 1)

        def read_all(max_packets: int = 1) -> Any:
            while not (code := read()) and splitter.other_packets:
                pass
            return code

        splitter = PacketSplitter(paho._sock_recv, deliver_and_acknowledge)
        paho.manual_ack_set(True)
        paho._sock_recv, paho.loop_read = splitter.read, read_all  # type: ignore[method-assign, assignment]

    async def wait(self, signal: asyncio.Event, seconds: float | None) -> None:
        """Wait until ``signal`` is set, or for ``seconds``. Raises ConnectionLost if the connection is lost."""
        await self._wait_while_connected(asyncio.create_task(signal.wait()), seconds)
        if self._disconnected.done():
            raise ConnectionLost

    async def deliver(self, topic: str, payload: str | bytes, *, retain: bool = False, expiry: int = 0) -> None:
        """Publish at QoS 1 and wait for the acknowledgement.

        An MQTT 5 broker drops the message after ``expiry`` seconds.
        """
        properties = None
        if expiry and self._client.protocol == aiomqtt.ProtocolVersion.V5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = expiry
        if (sent := self._client.publish(topic, payload, 1, retain, properties)).rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        self._acknowledgements[sent.mid] = acknowledgement = self._loop.create_future()
        try:
            acknowledged = await self._wait_while_connected(acknowledgement, self.timeout)
        finally:
            del self._acknowledgements[sent.mid]
        if not acknowledged:
            raise ConnectionLost() if self._disconnected.done() else aiomqtt.MqttError("Operation timed out")
        if acknowledgement.result().is_failure:
            raise RequestDenied(f"denied publishing to {topic} ({acknowledgement.result()})")

    async def _wait_while_connected(self, future: asyncio.Future[Any], seconds: float | None) -> bool:
        """Return whether ``future`` finishes within ``seconds`` and before the connection is lost. If not, cancel it.

        aiomqtt by itself would wait for its whole time limit on a lost connection.
        """
        try:
            await asyncio.wait([future, self._disconnected], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            return future.done()
        finally:
            future.cancel()

    @cached_property
    def _acknowledgements(self) -> dict[int, asyncio.Future[ReasonCode]]:
        """The awaited acknowledgement of each published message, by its packet identifier."""
        return {}

    async def __aenter__(self) -> Self:
        """Connect, and close the socket if that fails.

        If it stayed open, its last will could fire at any later time.
        """
        # The connection's user learns of its loss. Retrieving the exception keeps asyncio from logging it as well.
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
        if (acknowledgement := self._acknowledgements.get(mid)) and not acknowledgement.done():
            acknowledgement.set_result(reason_code)
