"""Connections that carry events and statuses. One has only one last will, so only beds that need none share them."""

import asyncio
from contextlib import AsyncExitStack, suppress

import aiomqtt

from .broker import Broker
from .client import Client, Denied
from .feed import BEDS_A_CONNECTION


class Outlet:
    """It connects when there is something to publish."""

    def __init__(self) -> None:
        self.client: Client | None = None
        self._connection = AsyncExitStack()
        self._turn = asyncio.Lock()
        self._failure: aiomqtt.MqttError | None = None
        self._users = 1
        self._key: tuple[object, ...] = ()

    @classmethod
    def shared(cls, broker: Broker) -> "Outlet":
        outlets = _SHARED.setdefault(key := (asyncio.get_running_loop(), *broker.login), [])
        if outlet := next((one for one in outlets if one._users < BEDS_A_CONNECTION), None):
            outlet._users += 1
        else:
            outlets.append(outlet := cls())
            outlet._key = key
        return outlet

    async def publish(
        self, broker: Broker, topic: str, text: str, *, retain: bool, expiry: int, will: aiomqtt.Will | None
    ) -> None:
        """Raises PermissionError or ConnectionError. The ``will`` counts only if it has to connect."""
        client = None
        try:
            client = self.client or await self._connect(broker, will)
            await client.deliver(topic, text, retain=retain, expiry=expiry)
        except aiomqtt.MqttError as error:
            is_denied = isinstance(error, Denied)
            if not (is_denied and self._key):  # What is denied to one bed is no reason to cut off the others.
                await self._disconnect(client)
            raise (PermissionError if is_denied else ConnectionError)(broker.refusal(error) or str(error)) from None

    async def _connect(self, broker: Broker, will: aiomqtt.Will | None) -> Client:
        """Those that waited for an attempt share its failure."""
        before = self._failure
        async with self._turn:
            if self._failure and self._failure is not before:
                raise self._failure
            try:
                self.client = client = self.client or await broker.publisher(self._connection, will=will)
            except aiomqtt.MqttError as error:
                self._failure = error
                raise
            self._failure = None
            return client

    async def leave(self) -> None:
        self._users -= 1
        if self._users:
            return
        if self._key:
            _SHARED[self._key].remove(self)
            if not _SHARED[self._key]:
                del _SHARED[self._key]
        await self._disconnect(self.client)

    async def _disconnect(self, client: Client | None) -> None:
        if client and client is self.client:
            self.client = None
            with suppress(aiomqtt.MqttError):
                await self._connection.pop_all().aclose()


#: By event loop and login.
_SHARED: dict[tuple[object, ...], list[Outlet]] = {}
