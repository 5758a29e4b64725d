"""Chooses the client id of each connection. A broker disconnects a client when another arrives with the same id."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import count

#: Whether a user's client id gets a random ending. A ward needs that: its processes open many connections.
CLIENT_ID_IS_PREFIX = ContextVar("client_id_is_prefix", default=False)
#: With a random ending this has 23 letters and digits, which every broker must accept.
_DEFAULT_PREFIX = "streammoped"
_RANDOM_BYTES = 6
#: The broker's address and the id of each open connection in this process.
_IN_USE: set[tuple[str, str]] = set()


@contextmanager
def reserved_client_id(address: str, given: str | None, ending: str, *, is_prefix: bool) -> Iterator[str]:
    """Yield an id that no other connection of this process has at that broker. ``ending`` tells their uses apart."""
    wanted = (
        given + ending if given and not is_prefix else (given or _DEFAULT_PREFIX) + secrets.token_hex(_RANDOM_BYTES)
    )
    candidates = (wanted if number == 1 else f"{wanted}{number}" for number in count(1))
    client_id = next(one for one in candidates if (address, one) not in _IN_USE)
    _IN_USE.add((address, client_id))
    try:
        yield client_id
    finally:
        _IN_USE.discard((address, client_id))
