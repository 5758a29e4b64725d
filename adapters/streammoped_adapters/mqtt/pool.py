"""The sharing of MQTT connections between beds."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from .broker import Broker

#: A broker queues a limited number of messages for a connection. Mosquitto's default holds 10 s of this many beds.
BEDS_PER_CONNECTION = 25

_Connection = TypeVar("_Connection")


class ConnectionPool(Generic[_Connection]):
    """The connections in use. Beds share one only if they run on the same event loop and have the same login."""

    def __init__(self) -> None:
        #: The event loop and login of each connection, oldest first.
        self._keys: dict[_Connection, tuple[object, ...]] = {}

    def find_or_add(
        self, broker: Broker, has_room: Callable[[_Connection], bool], create: Callable[[], _Connection]
    ) -> _Connection:
        """Return the oldest connection to the broker that has room, or else a new one."""
        wanted = (asyncio.get_running_loop(), *broker.login)
        for connection, key in list(self._keys.items()):  # A copy, since a loop on another thread may add one.
            if key == wanted and has_room(connection):
                return connection
        connection = create()
        self._keys[connection] = wanted
        return connection

    def remove(self, connection: _Connection) -> None:
        del self._keys[connection]
