"""The state folder: the event log in SQLite, each sink's place in it, and the checkpoint. All calls block."""

import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from ..errors import InputError
from ..events import Event

VERSION = 1
LOG, CHECKPOINT = "events.sqlite", "checkpoint.npz"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS sinks (key TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
"""

#: An event's number in the log, its id and its JSON.
Row = tuple[int, str, str]


class Store:
    def __init__(self, folder: Path, retain: int) -> None:
        self._folder, self._retain, self._busy = folder, retain, threading.Lock()
        #: What was found damaged, for the bed to report.
        self.troubles: list[str] = []
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            # An open write transaction on a file of its own is a lock that dies with its process, on any system.
            self._lock = sqlite3.connect(folder / "lock", timeout=1, check_same_thread=False)
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            self._db = self._open_log()
        except (OSError, sqlite3.Error) as error:
            cause = "another monitor is using it" if "locked" in str(error) else error
            raise InputError(
                f"cannot use the state folder {folder}: {cause}; give each monitor a writable one"
            ) from None

    def _open_log(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._folder / LOG, check_same_thread=False)
        try:
            _check_version(db, self._folder)
            db.executescript("PRAGMA synchronous = FULL;" + _SCHEMA)
            db.execute("SELECT count(body) FROM events")
        except sqlite3.DatabaseError as error:
            db.close()
            if isinstance(error, sqlite3.OperationalError):
                raise
            self.troubles.append(f"the event log is damaged ({error}); {self.set_aside(LOG)}, and a new one begun")
            return self._open_log()
        return db

    def set_aside(self, name: str) -> str:
        (self._folder / name).replace(self._folder / f"{name}.damaged")
        return f"it is kept as {name}.damaged"

    def last_seq(self) -> int:
        query = "SELECT max(seq) FROM (SELECT seq FROM events UNION SELECT seq FROM sinks)"
        return self._db.execute(query).fetchone()[0] or 0

    def undelivered(self, sink: str) -> list[Row]:
        """A sink that is new starts at the end of the log."""
        with self._db:
            self._db.execute("INSERT OR IGNORE INTO sinks VALUES (?, ?)", (sink, self.last_seq()))
        query = "SELECT * FROM events WHERE seq > (SELECT seq FROM sinks WHERE key = ?) ORDER BY seq"
        return self._db.execute(query, (sink,)).fetchall()

    def write(self, rows: Sequence[Row], delivered: Mapping[str, int]) -> None:
        with self._busy, self._db:
            self._db.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
            self._db.executemany("UPDATE sinks SET seq = ?2 WHERE key = ?1", delivered.items())
            self._db.execute("DELETE FROM events WHERE seq <= (SELECT max(seq) FROM events) - ?", (self._retain,))

    def read_checkpoint(self) -> bytes | None:
        path = self._folder / CHECKPOINT
        return path.read_bytes() if path.exists() else None

    def write_checkpoint(self, data: bytes) -> None:
        draft = self._folder / f"{CHECKPOINT}.new"
        with self._busy:
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._folder / CHECKPOINT)

    def close(self) -> None:
        with self._busy:
            self._db.close()
            self._lock.close()


def read_events(path: Path) -> Iterator[Event]:
    """The events of one log, oldest first. It is read in pages, so that a slow reader never locks a monitor out."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            _check_version(db, path.parent)
            seq = 0
            while rows := db.execute(
                "SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT 1000", (seq,)
            ).fetchall():
                seq = rows[-1][0]
                yield from (Event.from_json(body) for _, body in rows)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"cannot read the event log {path}: {error}; check the folder") from None


def _check_version(db: sqlite3.Connection, folder: Path) -> None:
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"the event log in {folder} has version {version}, and this release reads {VERSION}; upgrade")
