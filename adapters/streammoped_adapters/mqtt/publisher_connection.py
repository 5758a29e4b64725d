"""The connections that publish events and statuses.

A connection has only one last will, so only beds that need none can share a connection.
"""

import asyncio
from contextlib import AsyncExitStack, suppress

import aiomqtt

from .broker import Broker
from .client import MqttClient, RequestDenied
from .pool import BEDS_PER_CONNECTION, ConnectionPool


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

    async def publish(
        self, broker: Broker, topic: str, text: str, *, retain: bool, expiry: int, will: aiomqtt.Will | None
    ) -> None:
        """Publish a message, or raise PermissionError or ConnectionError.

        ``will`` is used only if this call connects.
        """
        client = None
        try:
            client = self.client or await self._connect(broker, will)
            await client.deliver(topic, text, retain=retain, expiry=expiry)
        except aiomqtt.MqttError as error:
            is_denied = isinstance(error, RequestDenied)
            if not (is_denied and self._is_shared):  # One bed's denial must not cut off the others.
                await self._disconnect(client)
            raise (PermissionError if is_denied else ConnectionError)(broker.refusal(error) or str(error)) from None

    async def _connect(self, broker: Broker, will: aiomqtt.Will | None) -> MqttClient:
        """Connect. Callers that waited during a failed attempt get its error, and do not each try again."""
        earlier_failure = self._failure
        async with self._connect_lock:
            if self._failure and self._failure is not earlier_failure:
                raise self._failure
            try:
                self.client = client = self.client or await broker.publisher(self._exit_stack, will=will)
            except aiomqtt.MqttError as error:
                self._failure = error
                raise
            self._failure = None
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


_POOL = ConnectionPool[PublisherConnection]()
