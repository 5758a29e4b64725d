"""The logins of browsers. With a state folder they survive a restart, so that bedside screens recover unattended."""

import asyncio
import hashlib
import json
import logging
import secrets
import sqlite3
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...errors import printable
from ...private_files import write_atomically
from ...service.state.locks import is_held_elsewhere, take_lock
from ...threads import on_thread
from .users import User

VERSION = 1
SESSIONS_FILE = "logins.json"
_MAX_SESSIONS = 10_000
#: The longest that the screen waits for the state folder.
_DISK_SECONDS = 1.0
_REPLACED_SECONDS = 5.0

log = logging.getLogger(__name__)


class Session(NamedTuple):
    """One login. The names are stored keys."""

    user: str
    #: A hash of the user's stored password hash, so that a new password ends the login.
    password: str
    #: The Unix time at which it ends.
    expires: float


class Sessions:
    """The current logins, by a hash of their cookies, so that the stored file lets nobody in.

    ``screen_id`` ends the cookie's name. Browsers do not keep cookies apart by port, so each screen needs its own.
    """

    def __init__(self, seconds: float, state: str | None, screen_id: str) -> None:
        self.seconds, self.screen_id = seconds, screen_id
        self._path = Path(state, SESSIONS_FILE) if state else None
        self._sessions: dict[str, Session] = {}
        self._saving: asyncio.Task[None] | None = None
        self._is_saved = True
        self._lock: sqlite3.Connection | None = None
        #: Logins that a new one has just replaced. They still serve the requests that the page has under way.
        self._replaced: dict[str, Session] = {}

    async def open(self) -> None:
        """Take the logins from before a restart. If they cannot be read, everybody has to log in again."""
        if not (path := self._path):
            return
        try:
            self._lock = await asyncio.wait_for(on_thread(_lock_for, path), _DISK_SECONDS)
        except (OSError, sqlite3.Error) as error:
            cause = "another screen is using it" if is_held_elsewhere(error) else type(error).__name__
            log.warning(printable(f"cannot keep the logins in {path} ({cause}), so a restart will end them"))
            self._path = None
            return
        try:
            stored = json.loads(await asyncio.wait_for(on_thread(path.read_bytes), _DISK_SECONDS))
            if stored["version"] != VERSION or not stored["screen"].isalnum():
                raise ValueError("it is from a later release")
            latest = time.time() + self.seconds  # The setting may have been lowered, or the clock may have gone back.
            sessions = {
                key: Session(str(one["user"]), str(one["password"]), min(float(one["expires"]), latest))
                for key, one in stored["logins"].items()
            }
        except FileNotFoundError:
            return
        except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
            log.warning(printable(f"cannot read {self._path} ({type(error).__name__}), so everybody must log in again"))
            return
        self._sessions, self.screen_id = sessions, stored["screen"]

    def close(self) -> None:
        if self._lock:
            self._lock.close()

    def find(self, cookie: str, users: Mapping[str, User]) -> Session | None:
        """Return the cookie's login, unless it has expired, or its user has been removed or has a new password."""
        session = self._sessions.get(key := _hash(cookie)) or self._replaced.get(key)
        user = users.get(session.user) if session and time.time() < session.expires else None
        return session if session and user and _hash(user.password or "") == session.password else None

    async def begin(self, name: str, user: User, replacing: str) -> str:
        """Start a login in place of that of the cookie ``replacing``, and return the new cookie."""
        now, cookie = time.time(), secrets.token_urlsafe(32)
        self._sessions = {key: one for key, one in self._sessions.items() if one.expires > now}
        if len(self._sessions) >= _MAX_SESSIONS:  # The user with the most logins loses the oldest.
            ((busiest, _),) = Counter(one.user for one in self._sessions.values()).most_common(1)
            del self._sessions[next(key for key, one in self._sessions.items() if one.user == busiest)]
        self._sessions[_hash(cookie)] = Session(name, _hash(user.password or ""), now + self.seconds)
        if replaced := self._sessions.pop(old_key := _hash(replacing), None):
            self._replaced[old_key] = replaced
            asyncio.get_running_loop().call_later(_REPLACED_SECONDS, self._replaced.pop, old_key)
        await self._save()
        return cookie

    async def end(self, cookie: str) -> None:
        if self._sessions.pop(_hash(cookie), None):
            await self._save()

    async def _save(self) -> None:
        if self._path:
            self._is_saved = False
            if not self._saving or self._saving.done():
                self._saving = asyncio.create_task(self._write_until_saved(self._path))
            await asyncio.wait([self._saving], timeout=_DISK_SECONDS)

    async def _write_until_saved(self, path: Path) -> None:
        while not self._is_saved:
            self._is_saved, logins = True, {key: one._asdict() for key, one in self._sessions.items()}
            try:
                await on_thread(
                    _replace, path, json.dumps({"version": VERSION, "screen": self.screen_id, "logins": logins})
                )
            except OSError as error:
                log.warning(
                    printable(f"cannot write {path} ({error.strerror}), so a restart may lose a login or a logout")
                )


def _lock_for(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    return take_lock(path.with_suffix(".lock"), 0)


def _replace(path: Path, text: str) -> None:
    with write_atomically(path, "w", encoding="utf-8") as file:
        file.write(text)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
