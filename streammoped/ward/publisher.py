"""Publishes the events that the ward's own process makes: about its configuration, and about unreachable beds."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import Any

from streammoped_adapters.mqtt.sink import NEEDS_WILL

from ..events import Event
from ..options import build
from ..plugins import Sink, open_sink
from ..service.counters import BedCounters
from ..service.delivery.outbox import Outbox
from ..service.embedding import sink_urls
from ..service.options import ServiceOptions
from ..service.service_events import ServiceEvents
from ..threads import on_thread
from .config import BedSpec


class _LazySink(Sink):
    """A sink that is opened at its first use, since most are never used."""

    def __init__(self, url: str, stream: str) -> None:
        self._address = (url, stream)
        self._sink: Sink | None = None

    async def send(self, event: Event) -> None:
        await (await self._opened()).send(event)

    async def report(self, status: Mapping[str, Any]) -> None:
        await (await self._opened()).report(status)

    async def _opened(self) -> Sink:
        if self._sink is None:
            NEEDS_WILL.set(False)  # This affects only this sink's task.
            self._sink = await on_thread(open_sink, *self._address)
        return self._sink

    async def close(self) -> None:
        if self._sink:
            await self._sink.close()


class WardPublisher:
    """Publishes events for the stream of ``spec``, to the ward's ``output`` and the stream's sinks.

    They are not stored. LSL is left out, because a recorder listens only to the bed's own outlet.
    """

    def __init__(self, spec: BedSpec, output: dict[str, Sink]) -> None:
        self._name, self._limit = spec["name"], build(ServiceOptions, spec).retain_events
        self.service_events = ServiceEvents(self._name)
        self.output_outbox = Outbox(output, self._limit, BedCounters(self._name))
        self.output_outbox.start()
        #: False while another monitor runs the stream. Events then go only to the ward's output.
        self.reaches_sinks = True
        self._urls: list[str] = []
        self._sink_outbox = Outbox({}, self._limit, BedCounters(self._name))
        self._closing: set[asyncio.Task[None]] = set()
        self.configure(spec)

    def configure(self, spec: BedSpec) -> None:
        """Switch to the sinks of ``spec``."""
        urls = [url for url in sink_urls(spec.get("source", ""), spec) if not url.startswith("lsl://")]
        if urls != self._urls:
            self._closing.add(task := asyncio.create_task(self._sink_outbox.close()))
            task.add_done_callback(self._closing.discard)
            sinks = {url: _LazySink(url, self._name) for url in urls}
            self._urls, self._sink_outbox = urls, Outbox(sinks, self._limit, BedCounters(self._name))

    def publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self.output_outbox.add(event)
            if self.reaches_sinks:
                self.send_to_sinks(event)

    def send_to_sinks(self, event: Event) -> None:
        self._sink_outbox.start()
        self._sink_outbox.add(event)

    def publish_if_changed(self, topic: str, fault: Any, state: str, message: str) -> None:
        if self.service_events.has_changed(topic, fault):
            self.publish([self.service_events.make(state, message)])

    def report_offline(self, is_offline: bool) -> None:
        """Start or stop repeating the status "offline" every few seconds, in place of the bed's MQTT last will."""
        if is_offline and self.reaches_sinks:
            self._sink_outbox.start()
            self._sink_outbox.report({"stream": self._name, "state": "offline"})
        else:
            self._sink_outbox.report({})

    async def close(self) -> None:
        await asyncio.gather(self.output_outbox.close(), self._sink_outbox.close(), *self._closing)
