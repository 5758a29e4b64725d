"""Publishes events to ``streammoped/STREAM/events``, and a retained status to ``streammoped/STREAM/status``."""

import asyncio
import json
import math
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

import aiomqtt

from streammoped.events import Event, utc_now
from streammoped.plugins import Sink

from .broker import Broker, topic
from .publisher_connection import OutgoingMessage, PublisherConnection
from .shortening import SizeLimitGuess

#: A status is renewed every ten seconds, and the broker keeps one for this long.
_STATUS_EXPIRY_SECONDS = 60
#: Whether sinks that are created in this context need an MQTT last will. They need none if another process publishes
#: ``offline`` for them.
NEEDS_WILL = ContextVar("needs_will", default=True)
#: The sinks that have published a status over a connection with no last will.
_WITHOUT_WILL: WeakSet["MqttSink"] = WeakSet()


class MqttSink(Sink):
    """Publishes one bed's events and status. The status topic is untouched until ``report`` is first called."""

    def __init__(self, url: str, stream: str) -> None:
        self._broker = Broker(url)
        self._stream = self._broker.stream or stream
        self._offline = {"stream": stream, "state": "offline"}
        self._status: Mapping[str, Any] | None = None
        self._needs_will = NEEDS_WILL.get()
        self._connection: PublisherConnection | None = None
        self._declared_offline = False
        self._size_limit = SizeLimitGuess()

    async def send(self, event: Event) -> None:
        try:
            await self._publish("events", event.to_dict(), max_bytes=self._size_limit.max_bytes)
        except (PermissionError, ConnectionAbortedError) as error:
            if isinstance(error, ConnectionAbortedError):
                self._size_limit.note_loss(event.id, len(event.to_json()))
            if self._status:  # Some brokers disconnect when they refuse, which fires the last will.
                with suppress(OSError):
                    await self.report(self._status)
            raise

    async def report(self, status: Mapping[str, Any]) -> None:
        self._status = status
        await self._publish("status", _with_timestamp(status), 0 if _is_offline(status) else _STATUS_EXPIRY_SECONDS)

    async def close(self) -> None:
        """Publish ``offline``, because a clean disconnection does not fire the last will, and then disconnect."""
        if not (connection := self._connection):
            return
        try:
            if self._status and not _is_offline(self._status) and (connection.client or not self._needs_will):
                await self._publish("status", _with_timestamp({**self._status, **self._offline}))
        finally:
            self._connection = None
            _WITHOUT_WILL.discard(self)
            await connection.release()

    async def _publish(
        self, leaf: str, fields: Mapping[str, Any], expiry: int = 0, max_bytes: float = math.inf
    ) -> None:
        if self._declared_offline and expiry:  # Only periodic statuses expire. One must not replace "offline".
            return
        if not self._connection:
            self._connection = PublisherConnection() if self._needs_will else PublisherConnection.shared(self._broker)
        will = None
        if self._status and self._needs_will:
            will = aiomqtt.Will(topic(self._stream, "status"), json.dumps(self._offline), qos=1, retain=True)
        elif self._status:
            _WITHOUT_WILL.add(self)
        message = OutgoingMessage(topic(self._stream, leaf), fields, leaf == "status", expiry, max_bytes)
        await self._connection.publish(self._broker, message, will)


async def publish_offline_statuses() -> None:
    """Publish ``offline`` for each sink that has no last will. A process calls this just before it exits abruptly."""
    for sink in (sinks := list(_WITHOUT_WILL)):
        sink._declared_offline = True
    await asyncio.gather(*(sink._publish("status", sink._offline) for sink in sinks), return_exceptions=True)


def _is_offline(status: Mapping[str, Any]) -> bool:
    return status.get("state") == "offline"


def _with_timestamp(status: Mapping[str, Any]) -> dict[str, Any]:
    return {**status, "utc": utc_now()}
