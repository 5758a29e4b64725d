"""The connections that publish events and statuses.

A connection has only one last will, so only beds that need none can share a connection.
"""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from functools import cache
from typing import Any, NamedTuple

import aiomqtt

from .broker import Broker
from .client import ConnectionFailed, MessageTooLarge, MqttClient, RequestDenied
from .pool import BEDS_PER_CONNECTION, ConnectionPool
from .shortening import json_within

log = logging.getLogger(__name__)


class OutgoingMessage(NamedTuple):
    """A message to publish as JSON. It is shortened to ``max_bytes``, and to the broker's own limit."""

    topic: str
    fields: Mapping[str, Any]
    retain: bool
    #: The seconds after which the broker drops it, or 0 for never.
    expiry: int
    max_bytes: float


class PublisherConnection:
    """A connection to a broker that is opened when there is something to publish."""

    def __init__(self) -> None:
        self.client: MqttClient | None = None
        self._exit_stack = AsyncExitStack()
        self._connect_lock = asyncio.Lock()
        self._failure: aiomqtt.MqttError | None = None
        self._is_shared = False
        #: How many beds use the connection, if it is shared.
        self._bed_count = 0

    @classmethod
    def shared(cls, broker: Broker) -> "PublisherConnection":
        """Return a connection that other beds may use too."""
        connection = _POOL.find_or_add(
            broker, has_room=lambda other: other._bed_count < BEDS_PER_CONNECTION, create=cls
        )
        connection._is_shared = True
        connection._bed_count += 1
        return connection

    async def publish(self, broker: Broker, message: OutgoingMessage, will: aiomqtt.Will | None) -> None:
        """Publish a message. ``will`` is used only if this call connects.

        Raises PermissionError if the broker refuses the message, ConnectionAbortedError if the connection is lost while
        it is under way, and otherwise ConnectionError.
        """
        client, payload = None, b""
        try:
            client = self.client or await self._connect(broker, will)
            payload = json_within(
                min(client.limits.max_payload_bytes(message.topic), message.max_bytes), message.fields
            )
            await client.deliver(message.topic, payload, retain=message.retain, expiry=message.expiry)
        except aiomqtt.MqttError as error:
            is_denied = isinstance(error, RequestDenied | MessageTooLarge)
            if not (is_denied and self._is_shared):  # One bed's denial must not cut off the others.
                await self._disconnect(client)
            advice = broker.advise(error).message
            if payload and isinstance(error, ConnectionFailed):
                raise ConnectionAbortedError(f"{advice} (at a message of {len(payload)} bytes)") from None
            raise (PermissionError if is_denied else ConnectionError)(advice) from None

    async def _connect(self, broker: Broker, will: aiomqtt.Will | None) -> MqttClient:
        """Connect. Callers that waited during a failed attempt get its error, and do not each try again."""
        earlier_failure = self._failure
        async with self._connect_lock:
            if self._failure and self._failure is not earlier_failure:
                raise self._failure
            try:
                client = self.client or await self._exit_stack.enter_async_context(broker.publisher("events", will))
            except aiomqtt.MqttError as error:
                self._failure = error
                raise
            self.client, self._failure = client, None
            if not client.limits.retain_available:
                _log_once(
                    f"the broker at {broker.address} retains no messages, so a status is not kept for later subscribers"
                )
            if not client.limits.maximum_qos:
                _log_once(f"the broker at {broker.address} allows only QoS 0, so it may lose samples and events")
            return client

    async def release(self) -> None:
        """End one bed's use of the connection, and close the connection if no other bed uses it."""
        if self._is_shared:
            self._bed_count -= 1
            if self._bed_count:
                return
            _POOL.remove(self)
        await self._disconnect(self.client)

    async def _disconnect(self, client: MqttClient | None) -> None:
        if client and client is self.client:
            self.client = None
            with suppress(aiomqtt.MqttError):
                await self._exit_stack.pop_all().aclose()


@cache
def _log_once(message: str) -> None:
    log.warning(message)


_POOL = ConnectionPool[PublisherConnection]()
