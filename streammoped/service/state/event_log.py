"""The event log: a SQLite file with a bed's events and each sink's delivery position. All calls block."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...events import Event

VERSION = 1
LOG_FILE = "events.sqlite"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS sinks (key TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
"""


class LogRow(NamedTuple):
    """One event in the log, or on its way there: its sequence number, its id and its JSON."""

    seq: int
    id: str
    body: str


class LogContents(NamedTuple):
    """What a bed needs to know of its log at start-up."""

    last_seq: int
    #: The events that each sink has not received, by the sink's key. A new sink starts at the end of the log.
    undelivered: dict[str, list[LogRow]]
    #: Alarms, warnings and their ends.
    alarms: list[Event]


def prepare(db: sqlite3.Connection, folder: Path, sink_keys: Sequence[str]) -> LogContents:
    """Create the tables of a new log, and return what the log holds."""
    if _check_version(db, folder) < VERSION:
        db.executescript(_SCHEMA)
    db.execute("PRAGMA synchronous = FULL")
    (last_seq,) = db.execute("SELECT max(seq) FROM (SELECT seq FROM events UNION SELECT seq FROM sinks)").fetchone()
    query = "SELECT * FROM events WHERE seq > (SELECT seq FROM sinks WHERE key = ?) ORDER BY seq"
    undelivered = {key: [LogRow(*row) for row in db.execute(query, (key,))] for key in sink_keys}
    return LogContents(last_seq or 0, undelivered, _alarms(db))


def append(db: sqlite3.Connection, rows: Sequence[LogRow], positions: Mapping[str, int], retain: int) -> None:
    """Store events and the sinks' positions in one transaction, and delete all but the last ``retain`` events."""
    with db:
        db.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
        db.executemany("INSERT OR REPLACE INTO sinks VALUES (?, ?)", positions.items())
        db.execute("DELETE FROM events WHERE seq <= (SELECT max(seq) FROM events) - ?", (retain,))


def read_alarms(path: Path) -> list[Event]:
    """Return a log's alarms, warnings and their ends."""
    with _open_to_read(path) as db:
        return _alarms(db)


def read_events(path: Path) -> Iterator[Event]:
    """Yield a log's events, oldest first. They are read in pages, so that a slow reader never blocks a monitor."""
    query, seq = "SELECT seq, body FROM events WHERE seq > ? ORDER BY seq LIMIT 1000", 0
    try:
        with _open_to_read(path) as db:
            _check_version(db, path.parent)
            while page := dict(db.execute(query, (seq,))):
                seq = max(page)
                yield from map(Event.from_json, page.values())
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"cannot read the event log {path}: {error}; check the folder") from None


def refuse_newer_version(path: Path) -> None:
    with _open_to_read(path) as db:
        _check_version(db, path.parent)


def _alarms(db: sqlite3.Connection) -> list[Event]:
    query = "SELECT body FROM events WHERE body LIKE ? OR body LIKE ? ORDER BY seq"
    return [Event.from_json(body) for (body,) in db.execute(query, ('{"type": "alarm%', '{"type": "warning%'))]


def _open_to_read(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True))


def _check_version(db: sqlite3.Connection, folder: Path) -> int:
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"the event log in {folder} has version {version}, and this release reads {VERSION}; upgrade")
    return int(version)
