"""A subclass of aiomqtt's client that keeps to the broker's limits, and raises its refusals with their causes."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from .packets import PacketSplitter, ReceivedMessage

_KEEP_ALIVE_SECONDS, _TIMEOUT_SECONDS = 10, 5
#: The most that a PUBLISH packet holds beside its topic and payload: header, lengths, identifier and expiry.
_PUBLISH_OVERHEAD_BYTES = 15
_QUOTA_EXCEEDED, _WILDCARDS_NOT_SUPPORTED = 151, 162
#: The client's errors also arrive as exceptions, so logging them would report them twice.
_QUIET_LOGGER = logging.Logger("mqtt", logging.CRITICAL)


class ConnectionFailed(aiomqtt.MqttError):
    """A connection that could not be made, or was lost."""

    #: The broker's reason code, if it gave one.
    code: int | None = None
    socket_error: OSError | None = None
    #: Whether the broker accepted the socket and then closed it without answering.
    hung_up = False
    #: Whether the broker accepted the socket, and then neither answered nor closed it.
    is_unanswered = False
    was_connected = False


class UnreadableCredentials(aiomqtt.MqttError):
    """A password or certificate file that cannot be used at present, as while it is being replaced."""


class RequestDenied(aiomqtt.MqttError):
    """A subscription or a publish that the broker refused, with its reason ``code``."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        remedies = {_QUOTA_EXCEEDED: "raise the quota there", _WILDCARDS_NOT_SUPPORTED: "list the beds instead"}
        self.remedy = remedies.get(code, "check the user's rights there")


class MessageTooLarge(aiomqtt.MqttError):
    """A message that is over the broker's maximum packet size, and so was not sent."""


@dataclass(frozen=True)
class BrokerLimits:
    """The limits that an MQTT 5 broker states when it accepts a connection. The defaults are the protocol's."""

    receive_maximum: int = 65_535
    maximum_qos: int = 2
    maximum_packet_size: int = 268_435_455
    retain_available: bool = True
    wildcard_subscription_available: bool = True
    server_keep_alive: int = _KEEP_ALIVE_SECONDS

    @classmethod
    def from_connack(cls, properties: Properties | None) -> Self:
        """Take the limits from the properties of a CONNACK packet, whose names paho writes like ``MaximumQoS``."""
        paho_names = {name: name.title().replace("_", "").replace("Qos", "QoS") for name in vars(cls())}
        stated = {name: getattr(properties, paho_name, None) for name, paho_name in paho_names.items()}
        return cls(**{name: value for name, value in stated.items() if value is not None})

    def max_payload_bytes(self, topic: str) -> int:
        return self.maximum_packet_size - len(topic.encode()) - _PUBLISH_OVERHEAD_BYTES


class MqttClient(aiomqtt.Client):
    """One connection to a broker. Its requests fail as soon as the connection is lost or the broker refuses.

    It cannot reconnect, so each connection needs a new one.
    """

    def __init__(self, host: str, port: int, **options: Any) -> None:
        super().__init__(
            host, port, keepalive=_KEEP_ALIVE_SECONDS, timeout=_TIMEOUT_SECONDS, logger=_QUIET_LOGGER, **options
        )
        self.limits = BrokerLimits()
        #: The awaited acknowledgement of each published message, by its packet identifier.
        self._acknowledgements: dict[int, asyncio.Future[ReasonCode]] = {}
        #: Whether connecting failed or was cancelled, so that a late answer from the broker must not revive it.
        self._abandoned = False
        self._socket_opened = self._accepted = False
        #: What is known of why the connection failed. paho only logs a socket's errors.
        self._reason: ReasonCode | None = None
        self._socket_error: OSError | None = None
        self._receive = self._client._sock_recv
        self._client._sock_recv = self._receive_and_note_errors  # type: ignore[method-assign]

    @property
    def _is_version_5(self) -> bool:
        return bool(self._client.protocol == aiomqtt.ProtocolVersion.V5)

    def _receive_and_note_errors(self, bufsize: int) -> bytes:
        try:
            return self._receive(bufsize)
        except BlockingIOError:
            raise
        except OSError as error:
            self._socket_error = error
            raise

    def _failure(self, text: str = "the connection was lost") -> ConnectionFailed:
        failure = ConnectionFailed(f"it answered '{self._reason}'" if self._reason is not None else text)
        failure.code = None if self._reason is None else self._reason.value
        failure.socket_error, failure.was_connected = self._socket_error, self._accepted
        if self._socket_opened and not self._accepted and self._reason is None:
            failure.is_unanswered = bool(self._client.socket())
            failure.hung_up = not failure.is_unanswered
        return failure

    async def listen(self, topic: str, qos: int = 0) -> None:
        """Subscribe to the topic."""
        if not self.limits.wildcard_subscription_available and {"+", "#"} & set(topic):
            raise RequestDenied(f"allows no wildcard subscription, such as {topic}", _WILDCARDS_NOT_SUPPORTED)
        subscribing = asyncio.create_task(self.subscribe(topic, min(qos, self.limits.maximum_qos)))
        if not await self._wait_while_connected(subscribing, None):
            raise self._failure()
        for code in subscribing.result():
            if isinstance(code, ReasonCode) and code.is_failure:
                raise RequestDenied(f"refused the subscription to {topic}", code.value)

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

        splitter = PacketSplitter(paho._sock_recv, deliver_and_acknowledge, has_properties=self._is_version_5)
        paho.manual_ack_set(True)
        paho._sock_recv, paho.loop_read = splitter.read, read_all  # type: ignore[method-assign, assignment]

    async def wait(self, signal: asyncio.Event, seconds: float | None) -> None:
        """Wait until ``signal`` is set, or for ``seconds``. Raises ConnectionFailed if the connection is lost."""
        await self._wait_while_connected(asyncio.create_task(signal.wait()), seconds)
        if self._disconnected.done():
            raise self._failure()

    async def deliver(self, topic: str, payload: bytes, *, retain: bool = False, expiry: int = 0) -> None:
        """Publish, and wait until the broker has the message. An MQTT 5 broker drops it after ``expiry`` seconds."""
        if len(payload) > self.limits.max_payload_bytes(topic):
            limit = self.limits.maximum_packet_size
            raise MessageTooLarge(f"takes packets of {limit} bytes at most, and a message has {len(payload)}")
        properties = None
        if expiry and self._is_version_5:
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = expiry
        qos = min(1, self.limits.maximum_qos)
        if (sent := self._client.publish(topic, payload, qos, retain and self.limits.retain_available, properties)).rc:
            raise self._failure()
        if not qos:
            # QoS 0 has no acknowledgement. The answer to any later request shows that the broker has read the message.
            return await self._wait_for_answer(asyncio.create_task(self.unsubscribe(topic)))
        self._acknowledgements[sent.mid] = acknowledgement = self._loop.create_future()
        try:
            await self._wait_for_answer(acknowledgement)
        finally:
            del self._acknowledgements[sent.mid]
        if (code := acknowledgement.result()).is_failure:
            raise RequestDenied(f"denied publishing to {topic} ({code})", code.value)

    async def _wait_for_answer(self, answer: asyncio.Future[Any]) -> None:
        """Wait for the broker's answer to a request, or raise an MqttError."""
        if not await self._wait_while_connected(answer, self.timeout):
            raise self._failure() if self._disconnected.done() else aiomqtt.MqttError("Operation timed out")
        answer.result()

    async def _wait_while_connected(self, future: asyncio.Future[Any], seconds: float | None) -> bool:
        """Return whether ``future`` finishes within ``seconds`` and before the connection is lost. If not, cancel it.

        aiomqtt by itself would wait for its whole time limit on a lost connection.
        """
        try:
            await asyncio.wait([future, self._disconnected], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            return future.done()
        finally:
            future.cancel()

    async def __aenter__(self) -> Self:
        """Connect, and close the socket if that fails.

        If it stayed open, its last will could fire at any later time.
        """
        # The connection's user learns of its loss. Retrieving the exception keeps asyncio from logging it as well.
        self._disconnected.add_done_callback(lambda lost: lost.cancelled() or lost.exception())
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError as error:
            if isinstance(error.__context__, OSError):  # aiomqtt keeps only the text of a socket's error.
                self._socket_error = error.__context__
            failure = self._failure(str(error))  # This looks at the socket, and so comes before closing it.
            self._abandon()
            raise failure from None
        except BaseException:
            self._abandon()
            raise

    def _abandon(self) -> None:
        self._abandoned = True
        if self._client.socket():
            self._client.disconnect()

    def _on_socket_open(self, *arguments: Any, **named: Any) -> None:
        self._socket_opened = True
        super()._on_socket_open(*arguments, **named)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """Wait for the socket to be writable. aiomqtt does so even if the broker has closed it in the meantime."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def register() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(register)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if self._abandoned:
            client.disconnect()
            return
        if reason_code.is_failure:
            self._reason = reason_code
        else:
            self._accepted, self.limits = True, BrokerLimits.from_connack(properties)
            # paho has no public way to change these once it is connected. It queues what is over the first limit.
            client._max_inflight_messages = min(client._max_inflight_messages, self.limits.receive_maximum)
            client._keepalive = self.limits.server_keep_alive
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if flags.is_disconnect_packet_from_server and reason_code.is_failure:
            self._reason = reason_code
        if not (self._connected.done() or self._abandoned):  # aiomqtt would wait for its whole time limit.
            self._connected.set_exception(aiomqtt.MqttError("the connection was closed"))
        super()._on_disconnect(client, userdata, flags, reason_code, properties)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any) -> None:
        if (acknowledgement := self._acknowledgements.get(mid)) and not acknowledgement.done():
            acknowledgement.set_result(reason_code)
