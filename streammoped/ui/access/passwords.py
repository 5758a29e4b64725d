"""Checks users' passwords, and limits and logs the failed attempts."""

import asyncio
import hashlib
import hmac
import logging
import math
import secrets
import time
from collections import deque

from aiohttp import web

from ...errors import printable
from ...events import utc_now
from ...service.counters import BedCounters
from ...threads import on_thread
from .users import MAX_USERS, User, password_matches

#: A name is locked once it has this many failures in the window: from one address, or from all addresses together.
MAX_FAILURES_FROM_ONE_ADDRESS, MAX_FAILURES = 5, 25
WINDOW_SECONDS = 900.0
#: The most names that are remembered. Hashing is slow, so nobody can try this many to displace a lock before it ends.
_MAX_NAMES = 20_000
_MAX_WAITING = 16

log = logging.getLogger(__name__)


class FailedLogins:
    """The recent failed logins, by name. Guessing at one address does not at once lock a user out at the others."""

    def __init__(self) -> None:
        #: The times and addresses, by a hash of the name, which may be long or a mistyped password.
        self._failures: dict[bytes, deque[tuple[float, str]]] = {}

    def add(self, name: str, address: str) -> None:
        failures = self._failures.pop(key := _key(name), None) or deque(maxlen=MAX_FAILURES)
        failures.append((time.monotonic(), address))
        self._failures[key] = failures
        if len(self._failures) > _MAX_NAMES:
            del self._failures[next(iter(self._failures))]

    def forget(self, name: str, address: str) -> None:
        if failures := self._failures.get(key := _key(name)):
            self._failures[key] = deque((one for one in failures if one[1] != address), maxlen=MAX_FAILURES)

    def locked_seconds(self, name: str, address: str) -> float:
        """Return how long this name stays locked for this address, or 0."""
        failures = self._failures.get(_key(name), ())
        everywhere, here = [at for at, _ in failures], [at for at, source in failures if source == address]
        deciding = [
            times[-limit]
            for times, limit in ((everywhere, MAX_FAILURES), (here, MAX_FAILURES_FROM_ONE_ADDRESS))
            if len(times) >= limit
        ]
        return max(max(deciding, default=-math.inf) + WINDOW_SECONDS - time.monotonic(), 0.0)


def _key(name: str) -> bytes:
    return hashlib.sha256(name.encode(errors="replace")).digest()


class PasswordChecker:
    """Checks one password at a time, on a thread, so that logins take little from detection.

    It remembers each user's correct password as a keyed hash, because HTTP Basic repeats it with every request.
    """

    def __init__(self) -> None:
        self._failed, self._counters = FailedLogins(), BedCounters("screen")
        self._lock, self._waiting = asyncio.Lock(), 0
        self._secret = secrets.token_bytes(32)
        self._verified: dict[str, bytes] = {}

    async def is_correct(self, name: str, user: User | None, password: str, address: str, *, is_typed: bool) -> bool:
        """Check a password, or raise status 429. ``user`` is None for an unknown name, which is treated alike.

        A correct password that ``is_typed`` into the login form clears the failures from that address. One that a
        program repeats does not, since it would keep clearing those of somebody who guesses beside it.
        """
        self._refuse_if_locked(name, address)
        stored = user.password if user else None
        digest = hmac.digest(self._secret, ascii((stored, password)).encode(), "sha256")
        is_correct = self._is_verified(name, digest) or await self._verify(name, user, password, address, digest)
        if is_correct and is_typed:
            self._failed.forget(name, address)
        return is_correct

    def _is_verified(self, name: str, digest: bytes) -> bool:
        return hmac.compare_digest(self._verified.get(name, b""), digest)

    async def _verify(self, name: str, user: User | None, password: str, address: str, digest: bytes) -> bool:
        if self._waiting >= _MAX_WAITING:
            raise web.HTTPTooManyRequests(text="Too many logins are waiting. Try again.", headers={"Retry-After": "5"})
        self._waiting += 1
        try:
            async with self._lock:
                self._refuse_if_locked(name, address)  # The attempts before this one may have locked it.
                stored = user.password if user else None
                if self._is_verified(name, digest) or await on_thread(password_matches, password, stored):
                    if len(self._verified) >= MAX_USERS:
                        self._verified.clear()
                    self._verified[name] = digest
                    return True
                self._count_failure(name, address, is_known=bool(user))
                return False
        finally:
            self._waiting -= 1

    def _count_failure(self, name: str, address: str, *, is_known: bool) -> None:
        self._failed.add(name, address)
        who = f"user {name!r}" if is_known else "an unknown user"  # An unknown name may be a mistyped password.
        seconds = self._failed.locked_seconds(name, address)
        lock = f"; further attempts are refused for {math.ceil(seconds / 60)} min" if seconds else ""
        log.warning(printable(f"{utc_now()} failed login from {address} for {who}{lock}"))

    def _refuse_if_locked(self, name: str, address: str) -> None:
        if seconds := self._failed.locked_seconds(name, address):
            self._counters.warn("locked", f"refused a login from {address}, because its name is locked")
            text = (
                f"Too many failed logins for this name. Try again in {math.ceil(seconds / 60)} min, or as another user."
            )
            raise web.HTTPTooManyRequests(text=text, headers={"Retry-After": str(math.ceil(seconds))})
