"""The logins of browsers. With a state folder they survive a restart, so that bedside screens recover unattended."""

import asyncio
import hashlib
import json
import logging
import secrets
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import printable
from ...private_files import write_atomically
from ...threads import on_thread
from .users import User

VERSION = 1
_MAX_SESSIONS = 10_000
#: The longest that the screen waits for the state folder.
_DISK_SECONDS = 1.0
_REPLACED_SECONDS = 5.0

log = logging.getLogger(__name__)


class Session(NamedTuple):
    """One browser's login. The fields' names are keys in the logins file, and so must not change."""

    user: str
    #: A hash of the user's stored password hash, so that a new password ends the login.
    password: str
    #: The Unix time at which it ends.
    expires: float


class Sessions:
    """The current logins, by a hash of their cookies, so that the file at ``path`` lets nobody in.

    ``screen_id`` ends the cookie's name. Browsers do not keep cookies apart by port, so each screen needs its own.
    """

    def __init__(self, seconds: float, path: Path | None, screen_id: str) -> None:
        self.seconds, self._path, self.screen_id = seconds, path, screen_id
        self._sessions: dict[str, Session] = {}
        #: Logins that a new one has just replaced. They still serve the requests that the page has under way.
        self._replaced: dict[str, Session] = {}
        #: The changes that are not in the file yet. None stands for a login that was ended.
        self._unsaved: dict[str, Session | None] = {}
        self._saving: asyncio.Task[None] | None = None

    async def load(self) -> None:
        """Take the logins from before a restart. If they cannot be read, everybody has to log in again."""
        if not self._path:
            return
        try:
            self.screen_id, stored = await asyncio.wait_for(on_thread(_read, self._path), _DISK_SECONDS)
        except FileNotFoundError:
            return
        except (OSError, ValueError) as error:
            log.warning(printable(f"cannot read {self._path} ({type(error).__name__}), so everybody must log in again"))
            return
        latest = time.time() + self.seconds  # The setting may have been lowered, or the clock may have gone back.
        self._sessions = {key: one._replace(expires=min(one.expires, latest)) for key, one in stored.items()}

    def find(self, cookie: str, users: Mapping[str, User]) -> Session | None:
        """Return the cookie's login, unless it has expired, or its user has been removed or has a new password."""
        session = self._sessions.get(key := _hash(cookie)) or self._replaced.get(key)
        user = users.get(session.user) if session and time.time() < session.expires else None
        return session if session and user and _hash(user.password or "") == session.password else None

    async def begin(self, name: str, user: User, replacing: str) -> str:
        """Start a login in place of that of the cookie ``replacing``, and return the new cookie."""
        cookie, self._sessions = secrets.token_urlsafe(32), _current(self._sessions)
        changes: dict[str, Session | None] = {}
        if len(self._sessions) >= _MAX_SESSIONS:  # The user with the most logins loses the oldest.
            ((busiest, _),) = Counter(one.user for one in self._sessions.values()).most_common(1)
            changes[next(key for key, one in self._sessions.items() if one.user == busiest)] = None
        if replaced := self._sessions.get(old_key := _hash(replacing)):
            changes[old_key], self._replaced[old_key] = None, replaced
            asyncio.get_running_loop().call_later(_REPLACED_SECONDS, self._replaced.pop, old_key)
        changes[_hash(cookie)] = Session(name, _hash(user.password or ""), time.time() + self.seconds)
        await self._apply(changes)
        return cookie

    async def end(self, cookie: str) -> None:
        if (key := _hash(cookie)) in self._sessions:
            await self._apply({key: None})

    async def _apply(self, changes: Mapping[str, Session | None]) -> None:
        self._sessions = _current({**self._sessions, **changes})
        if self._path and len(self._unsaved) < _MAX_SESSIONS:
            self._unsaved |= changes
            if not self._saving or self._saving.done():
                self._saving = asyncio.create_task(self._save(self._path))
            await asyncio.wait([self._saving], timeout=_DISK_SECONDS)

    async def _save(self, path: Path) -> None:
        while changes := self._unsaved:
            self._unsaved = {}
            try:
                await on_thread(_update, path, self.screen_id, changes)
            except OSError as error:
                cause = f"cannot write {path} ({error.strerror})"
                log.warning(printable(f"{cause}, so a restart may lose a login or a logout"))


def _current(sessions: Mapping[str, Session | None]) -> dict[str, Session]:
    now = time.time()
    return {key: one for key, one in sessions.items() if one and one.expires > now}


def _read(path: Path) -> tuple[str, dict[str, Session]]:
    """Return the screen's id and the logins in a file. Raises ValueError if it is damaged, or of a later release."""
    stored = json.loads(path.read_bytes())
    try:
        if stored["version"] != VERSION or not stored["screen"].isalnum():
            raise ValueError
        logins = stored["logins"].items()
        return stored["screen"], {
            key: Session(str(one["user"]), str(one["password"]), float(one["expires"])) for key, one in logins
        }
    except (TypeError, KeyError, AttributeError):
        raise ValueError from None


def _update(path: Path, screen_id: str, changes: Mapping[str, Session | None]) -> None:
    """Apply changes to the file. It is read again, because a standby monitor on another machine may share it."""
    stored: dict[str, Session] = {}
    with suppress(FileNotFoundError, ValueError):
        _, stored = _read(path)
    logins = {key: one._asdict() for key, one in _current({**stored, **changes}).items()}
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with write_atomically(path, "w", encoding="utf-8") as file:
        json.dump({"version": VERSION, "screen": screen_id, "logins": logins}, file)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()
