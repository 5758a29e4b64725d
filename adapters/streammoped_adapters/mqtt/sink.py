"""Events to ``streammoped/STREAM/events``, and a retained ``streammoped/STREAM/status``."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

import aiomqtt

from streammoped.events import Event, utc_now
from streammoped.plugins import Sink

from .broker import Broker, topic
from .outlet import Outlet

#: A status is renewed every ten seconds, and the broker keeps one for this long.
_STATUS_SECONDS = 60
#: Whether the sinks that are made in this context need a last will. They do not if another process stands in for it.
NEEDS_WILL = ContextVar("needs_will", default=True)
_WITHOUT_WILL: WeakSet["MqttSink"] = WeakSet()


class MqttSink(Sink):
    """Until it is given a status it leaves that topic alone."""

    def __init__(self, url: str, stream: str) -> None:
        self._broker = Broker(url)
        self._stream = self._broker.stream or stream
        self._offline = {"stream": stream, "state": "offline"}
        self._status: Mapping[str, Any] | None = None
        self._needs_will = NEEDS_WILL.get()
        self._outlet: Outlet | None = None
        self._abandoned = False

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
        if not (outlet := self._outlet):
            return
        try:
            if self._status and (outlet.client or not self._needs_will):
                await self._publish("status", _dated({**self._status, **self._offline}))
        finally:
            self._outlet = None
            _WITHOUT_WILL.discard(self)
            await outlet.leave()

    async def _publish(self, leaf: str, text: str, expiry: int = 0) -> None:
        if self._abandoned and expiry:
            return
        if not self._outlet:
            self._outlet = Outlet() if self._needs_will else Outlet.shared(self._broker)
        will = None
        if self._status and self._needs_will:
            will = aiomqtt.Will(topic(self._stream, "status"), json.dumps(self._offline), qos=1, retain=True)
        elif self._status:
            _WITHOUT_WILL.add(self)
        target = topic(self._stream, leaf)
        await self._outlet.publish(self._broker, target, text, retain=leaf == "status", expiry=expiry, will=will)


async def say_last_wills() -> None:
    """For a process that is about to end at once: publish what the wills of its shared connections cannot."""
    for sink in (sinks := list(_WITHOUT_WILL)):
        sink._abandoned = True
    await asyncio.gather(*(one._publish("status", json.dumps(one._offline)) for one in sinks), return_exceptions=True)


def _dated(status: Mapping[str, Any]) -> str:
    return json.dumps({**status, "utc": utc_now()})
