"""Connections that bring samples. Beds with one broker and one login share them."""

import asyncio
import random
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from streammoped.service.tasks import cancel

from .broker import Broker
from .client import Client, Denied, Lost
from .packets import Arrival

#: A broker queues only so many messages for a connection: mosquitto, unless told otherwise, 10 s of these beds'.
BEDS_A_CONNECTION = 25
#: What a full queue drops shows as a gap, by the next message's ``first_sample``.
_MAX_QUEUED = 10_000
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.1, 5.0


@dataclass(frozen=True)
class Subscribed:
    pass


@dataclass(frozen=True)
class Expelled:
    """The connection broke at this bed's subscription, as some brokers have it. It must get one of its own."""


News = Arrival | Subscribed | Expelled | Exception


class Inbox:
    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self._news: deque[News] = deque(maxlen=_MAX_QUEUED)
        self._wake = asyncio.Event()

    def put(self, news: News) -> None:
        self._news.append(news)
        self._wake.set()

    async def get(self) -> News:
        while not self._news:
            self._wake.clear()
            await self._wake.wait()
        return self._news.popleft()


class _Feed:
    """One connection, kept up for as long as it has inboxes."""

    def __init__(self, places: int) -> None:
        self.places = places
        #: By topic.
        self.inboxes: dict[str, Inbox] = {}
        self.changed = asyncio.Event()
        self._pause = _FIRST_PAUSE_SECONDS
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while self.inboxes:
            try:
                # The newest bed has read the newest certificates.
                client = next(reversed(self.inboxes.values())).broker.client()
                client.hand_messages_to(self._take)
                async with client:
                    await self._follow(client)
            except Exception as error:
                for inbox in self.inboxes.values():
                    inbox.put(error)
                await asyncio.sleep(self._next_pause())

    def _take(self, arrival: Arrival) -> None:
        if inbox := self.inboxes.get(arrival.topic.decode(errors="replace")):
            inbox.put(arrival)

    def _next_pause(self) -> float:
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return pause * random.uniform(0.5, 1)

    async def _follow(self, client: Client) -> None:
        """Keep the subscriptions in step with the inboxes."""
        subscribed: dict[str, Inbox] = {}
        while True:
            self.changed.clear()
            for topic in subscribed.keys() - self.inboxes.keys():
                del subscribed[topic]
                await client.unsubscribe(topic)
            wanted = {topic: inbox for topic, inbox in self.inboxes.items() if subscribed.get(topic) is not inbox}
            granted = {topic: inbox for topic, inbox in wanted.items() if await self._subscribe(client, topic, inbox)}
            subscribed |= granted
            if all_granted := granted == wanted:
                self._pause = _FIRST_PAUSE_SECONDS
            await client.wait(self.changed, None if all_granted else self._next_pause())

    async def _subscribe(self, client: Client, topic: str, inbox: Inbox) -> bool:
        try:
            await client.listen(topic, qos=1)
        except Denied as denial:
            inbox.put(denial)
            return False
        except Lost:
            if len(self.inboxes) > 1:
                inbox.put(Expelled())
            raise
        inbox.put(Subscribed())
        return True


#: By event loop and login.
_FEEDS: dict[tuple[object, ...], list[_Feed]] = {}


@asynccontextmanager
async def subscription(broker: Broker, topic: str, *, alone: bool) -> AsyncIterator[Inbox]:
    feeds = _FEEDS.setdefault(key := (asyncio.get_running_loop(), *broker.login), [])
    roomy = (one for one in feeds if not alone and len(one.inboxes) < one.places and topic not in one.inboxes)
    if not (feed := next(roomy, None)):
        feeds.append(feed := _Feed(1 if alone else BEDS_A_CONNECTION))
    feed.inboxes[topic] = inbox = Inbox(broker)
    feed.changed.set()
    try:
        yield inbox
    finally:
        del feed.inboxes[topic]
        feed.changed.set()
        if not feed.inboxes:
            feeds.remove(feed)
            if not feeds:
                del _FEEDS[key]
            await cancel(feed.task)
