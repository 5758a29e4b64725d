"""The state folder: the event log in SQLite, each sink's place in it, and the checkpoint. All calls block."""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..events import Event

VERSION = 1
LOG_FILE, CHECKPOINT_FILE, INCREMENT_FILE = "events.sqlite", "checkpoint.npz", "checkpoint.brief"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS sinks (key TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
"""

#: Errors that say that the folder was wrongly chosen.
_NOT_OURS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENOENT, errno.ENAMETOOLONG)

#: An event's number in the log, its id and its JSON.
LogRow = tuple[int, str, str]


class CheckpointData(NamedTuple):
    """A checkpoint, and a brief of what has changed since."""

    whole: bytes | None = None
    brief: bytes | None = None


@dataclass(frozen=True)
class LogContents:
    """What the log held when it was opened."""

    last_seq: int
    #: By each sink's key. A sink that is new starts at the end of the log.
    undelivered: dict[str, list[LogRow]]
    #: Alarms, warnings and their ends.
    alarms: list[Event]


class StateFolder:
    """InputError means that the folder is not this monitor's to use. Any other error may pass."""

    def __init__(self, folder: Path, retain: int) -> None:
        self.folder = folder
        self._retain = retain
        self._lock: sqlite3.Connection | None = None
        self._db: sqlite3.Connection | None = None
        self._claiming, self._writing = threading.Lock(), threading.Lock()
        self._closed = False
        #: Whether a brief found no checkpoint beside it.
        self.lacks_checkpoint = False
        #: What was found damaged, for the bed to report.
        self.troubles: list[str] = []

    def claim(self) -> None:
        """Before anything in the folder is touched."""
        with self._claiming:
            if self._closed:
                raise OSError("the monitor has let go of it")
            if not self._lock:
                with self._refusals():
                    self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
                    if not os.access(self.folder, os.W_OK):
                        raise PermissionError(errno.EACCES, "it is not writable")
                    # An open write transaction on a file of its own is a lock that dies with its process.
                    lock = sqlite3.connect(_private(self.folder / "lock"), timeout=1, check_same_thread=False)
                    lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
                self._lock = lock

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            locked = "locked" in str(error)
            if not locked and getattr(error, "errno", None) not in _NOT_OURS:
                raise
            cause = "another monitor is using it" if locked else error
            raise InputError(
                f"cannot use the state folder {self.folder}: {cause}; give each monitor a writable one"
            ) from None

    def read_checkpoint(self) -> CheckpointData:
        """The first thing to ask for, so it also refuses a folder whose log is of a later release."""
        self.claim()
        with suppress(sqlite3.Error), closing(_connect_to_read(self.folder / LOG_FILE)) as db:
            _check_version(db, self.folder)
        with self._refusals():
            paths = (self.folder / CHECKPOINT_FILE, self.folder / INCREMENT_FILE)
            return CheckpointData(*(path.read_bytes() if path.exists() else None for path in paths))

    def write_checkpoint(self, saved: CheckpointData) -> None:
        """A brief names its checkpoint, so one that a crash leaves beside a later checkpoint does no harm."""
        self.claim()
        if saved.whole:
            self._replace(CHECKPOINT_FILE, saved.whole)
        if saved.brief:
            self._replace(INCREMENT_FILE, saved.brief)
        elif not self._closed:
            (self.folder / INCREMENT_FILE).unlink(missing_ok=True)
        self.lacks_checkpoint = not (self.folder / CHECKPOINT_FILE).exists()

    def _replace(self, name: str, data: bytes) -> None:
        draft = self.folder / f"{CHECKPOINT_FILE}.new"
        try:
            with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            draft.unlink(missing_ok=True)  # What room there is, the log needs more.
            raise
        if not self._closed:
            draft.replace(self.folder / name)

    def drop_checkpoint(self) -> None:
        self.claim()
        for name in (CHECKPOINT_FILE, INCREMENT_FILE):
            (self.folder / name).unlink(missing_ok=True)

    def set_checkpoint_aside(self, cause: str) -> None:
        try:
            fate = self._set_aside(CHECKPOINT_FILE)
        except OSError as error:
            fate = f"it cannot be kept ({error.strerror})"
        self.troubles.append(f"{cause}; {fate}, and a new baseline is taken")

    def _set_aside(self, name: str) -> str:
        (self.folder / name).replace(self.folder / f"{name}.damaged")
        return f"it is kept as {name}.damaged"

    def open_log(self, sinks: Sequence[str]) -> LogContents:
        self.claim()
        db = sqlite3.connect(_private(self.folder / LOG_FILE), check_same_thread=False)
        try:
            if _check_version(db, self.folder) < VERSION:
                db.executescript(_SCHEMA)
            db.execute("PRAGMA synchronous = FULL")
            history = _read_history(db, sinks)
        except (sqlite3.OperationalError, InputError):
            db.close()
            raise
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            db.close()
            self.troubles.append(
                f"the event log is damaged ({error}); {self._set_aside(LOG_FILE)}, and a new one begun"
            )
            return self.open_log(sinks)
        self._db = db
        return history

    def write(self, rows: Sequence[LogRow], delivered: Mapping[str, int]) -> None:
        if not (db := self._db):
            raise OSError("the event log is not open")
        with self._writing, db:
            db.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
            db.executemany("INSERT OR REPLACE INTO sinks VALUES (?, ?)", delivered.items())
            db.execute("DELETE FROM events WHERE seq <= (SELECT max(seq) FROM events) - ?", (self._retain,))

    def close(self) -> None:
        """The folder is free at once, although a write may hang."""
        self._closed = True
        with self._claiming:
            if self._lock:
                self._lock.close()
        with self._writing:
            if self._db:
                self._db.close()


def _private(path: Path) -> Path:
    """A new file is for its owner alone. One that is there is not opened: closing it would drop SQLite's locks."""
    with suppress(FileExistsError):
        path.touch(0o600, exist_ok=False)
    return path


def _read_history(db: sqlite3.Connection, sinks: Sequence[str]) -> LogContents:
    last_seq = db.execute("SELECT max(seq) FROM (SELECT seq FROM events UNION SELECT seq FROM sinks)").fetchone()[0]
    query = "SELECT * FROM events WHERE seq > (SELECT seq FROM sinks WHERE key = ?) ORDER BY seq"
    undelivered = {key: db.execute(query, (key,)).fetchall() for key in sinks}
    return LogContents(last_seq or 0, undelivered, _alarms(db))


def _alarms(db: sqlite3.Connection) -> list[Event]:
    query = "SELECT body FROM events WHERE body LIKE ? OR body LIKE ? ORDER BY seq"
    return [Event.from_json(body) for (body,) in db.execute(query, ('{"type": "alarm%', '{"type": "warning%'))]


def read_alarms(path: Path) -> list[Event]:
    """A log's alarms, warnings and their ends."""
    with closing(_connect_to_read(path)) as db:
        return _alarms(db)


def read_events(path: Path) -> Iterator[Event]:
    """The events of one log, oldest first. It is read in pages, so that a slow reader never locks a monitor out."""
    try:
        with closing(_connect_to_read(path)) as db:
            _check_version(db, path.parent)
            seq = 0
            while rows := db.execute(
                "SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT 1000", (seq,)
            ).fetchall():
                seq = rows[-1][0]
                yield from (Event.from_json(body) for _, body in rows)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"cannot read the event log {path}: {error}; check the folder") from None


def _connect_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)


def _check_version(db: sqlite3.Connection, folder: Path) -> int:
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"the event log in {folder} has version {version}, and this release reads {VERSION}; upgrade")
    return int(version)
