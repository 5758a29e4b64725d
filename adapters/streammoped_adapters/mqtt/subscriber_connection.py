"""The connections that receive samples. Beds with the same broker and login share them."""

import asyncio
import random
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from streammoped.service.tasks import cancel

from .broker import Broker
from .client import ConnectionFailed, MqttClient, RequestDenied
from .packets import ReceivedMessage
from .pool import BEDS_PER_CONNECTION, ConnectionPool

#: The most items in an inbox. Dropped messages show as a gap, through the next message's ``first_sample``.
_MAX_QUEUED = 10_000
#: The pause before the first retry. It doubles with each failure.
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0


@dataclass(frozen=True)
class Subscribed:
    """Notice that the broker has granted the bed's subscription."""


@dataclass(frozen=True)
class NeedsOwnConnection:
    """Notice that a shared connection broke at this bed's subscription, which is how some brokers refuse one."""


InboxItem = ReceivedMessage | Subscribed | NeedsOwnConnection | Exception


class Inbox:
    """One bed's queue of messages, notices and connection errors. A full queue drops its oldest item."""

    def __init__(self, broker: Broker) -> None:
        self.broker = broker
        self._items: deque[InboxItem] = deque(maxlen=_MAX_QUEUED)
        self._wake = asyncio.Event()

    def put(self, item: InboxItem) -> None:
        self._items.append(item)
        self._wake.set()

    async def get(self) -> InboxItem:
        while not self._items:
            self._wake.clear()
            await self._wake.wait()
        return self._items.popleft()


class _SubscriberConnection:
    """One connection that fills several beds' inboxes. It reconnects for as long as it has any."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        #: The inbox of each topic.
        self.inboxes: dict[str, Inbox] = {}
        #: Set when an inbox is added or removed.
        self.changed = asyncio.Event()
        self._pause = _FIRST_PAUSE_SECONDS
        self.task = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while self.inboxes:
            try:
                async with next(iter(self.inboxes.values())).broker.subscriber(self._route) as client:
                    await self._maintain_subscriptions(client)
            except Exception as error:
                for inbox in self.inboxes.values():
                    inbox.put(error)
                await asyncio.sleep(self._next_pause())

    def _route(self, message: ReceivedMessage) -> None:
        if inbox := self.inboxes.get(message.topic.decode(errors="replace")):
            inbox.put(message)

    def _next_pause(self) -> float:
        pause, self._pause = self._pause, min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return pause * random.uniform(0.5, 1)

    async def _maintain_subscriptions(self, client: MqttClient) -> None:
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

    async def _subscribe(self, client: MqttClient, topic: str, inbox: Inbox) -> bool:
        try:
            await client.listen(topic, qos=1)
        except RequestDenied as denial:
            inbox.put(denial)
            return False
        except ConnectionFailed:
            if len(self.inboxes) > 1:
                inbox.put(NeedsOwnConnection())
            raise
        inbox.put(Subscribed())
        return True


_POOL = ConnectionPool[_SubscriberConnection]()


@asynccontextmanager
async def subscription(broker: Broker, topic: str, *, alone: bool) -> AsyncIterator[Inbox]:
    """Subscribe to the topic for as long as the context lasts. With ``alone``, the connection is not shared."""
    connection = _POOL.find_or_add(
        broker,
        has_room=lambda other: not alone and len(other.inboxes) < other.capacity and topic not in other.inboxes,
        create=lambda: _SubscriberConnection(1 if alone else BEDS_PER_CONNECTION),
    )
    connection.inboxes[topic] = inbox = Inbox(broker)
    connection.changed.set()
    try:
        yield inbox
    finally:
        del connection.inboxes[topic]
        connection.changed.set()
        if not connection.inboxes:
            _POOL.remove(connection)
            await cancel(connection.task)
