"""Events from the ward's command itself: of its configuration, and of beds that cannot speak."""

import asyncio
from collections.abc import Iterable
from typing import Any

from ..events import Event
from ..options import build
from ..plugins import Sink, open_sink
from ..service.delivery.notices import Notices
from ..service.delivery.outbox import Outbox
from ..service.embedding import sink_urls
from ..service.options import ServiceOptions
from ..service.tally import Tally
from ..threads import on_thread
from .config import Spec


class _WhenNeeded(Sink):
    """Opens its sink at the first event, which mostly never comes."""

    def __init__(self, url: str, stream: str) -> None:
        self._address = (url, stream)
        self._sink: Sink | None = None

    async def send(self, event: Event) -> None:
        if self._sink is None:
            opened = await on_thread(open_sink, *self._address)
            self._sink = opened
        await self._sink.send(event)

    async def close(self) -> None:
        if self._sink:
            await self._sink.close()


class Messenger:
    """Speaks as the stream of ``spec``, to the ``program`` and to that stream's sinks. Nothing of it is stored.

    LSL is left out: a recorder listens to the bed's outlet, and would never find a second one in time.
    """

    def __init__(self, spec: Spec, program: dict[str, Sink]) -> None:
        self._name, self._limit = spec["name"], build(ServiceOptions, spec).retain_events
        self.notices = Notices(self._name)
        self.printed = Outbox(program, self._limit, Tally(self._name))
        self.printed.start()
        self._urls: list[str] = []
        self._sent = Outbox({}, self._limit, Tally(self._name))
        self._closing: set[asyncio.Task[None]] = set()
        self.follow(spec)

    def follow(self, spec: Spec) -> None:
        """Take the sinks of a new configuration."""
        urls = [url for url in sink_urls(spec.get("source", ""), spec) if not url.startswith("lsl://")]
        if urls != self._urls:
            self._closing.add(task := asyncio.create_task(self._sent.close()))
            task.add_done_callback(self._closing.discard)
            sinks = {url: _WhenNeeded(url, self._name) for url in urls}
            self._urls, self._sent = urls, Outbox(sinks, self._limit, Tally(self._name))

    def tell(self, events: Iterable[Event]) -> None:
        for event in events:
            self._sent.start()
            self.printed.add(event)
            self._sent.add(event)

    def tell_news(self, topic: str, fault: Any, state: str, message: str) -> None:
        if self.notices.is_news(topic, fault):
            self.tell([self.notices.make(state, message)])

    async def close(self) -> None:
        await asyncio.gather(self.printed.close(), self._sent.close(), *self._closing)
