"""The event log: a SQLite file with a bed's events and each sink's delivery position. All calls block."""

import heapq
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...events import ACTION_TYPES, Event

VERSION = 1
LOG_FILE = "events.sqlite"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS events (seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, body TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS sinks (key TEXT PRIMARY KEY, seq INTEGER NOT NULL);
PRAGMA user_version = {VERSION};
"""
#: Users' actions that have left the table ``events``, and exports by the command line. Earlier releases ignore it.
_AUDIT_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS audit (seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, body TEXT NOT NULL)"
)
MAX_AUDIT_EVENTS = 100_000
#: An SQL condition for the events that record a user's action.
_IS_ACTION = " OR ".join(
    [
        *(f"""body LIKE '{{"type": "{type}"%'""" for type in ACTION_TYPES),
        *(f"""body LIKE '{{"type": "status"%"state": "{state}"%'""" for state in ("baseline", "requested")),
    ]
)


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
    """Store events and the sinks' positions in one transaction, and keep only the last ``retain`` events.

    Users' actions are kept for longer, in the table ``audit``, so that routine events cannot push them out.
    """
    with db:
        db.executemany("INSERT OR IGNORE INTO events VALUES (?, ?, ?)", rows)
        db.executemany("INSERT OR REPLACE INTO sinks VALUES (?, ?)", positions.items())
        expired = "FROM events WHERE seq <= (SELECT max(seq) FROM events) - ?"
        if actions := db.execute(f"SELECT id, body {expired} AND ({_IS_ACTION}) ORDER BY seq", (retain,)).fetchall():
            _add_to_audit(db, actions)
        db.execute(f"DELETE {expired}", (retain,))


def record_action(path: Path, event: Event) -> None:
    """Store an action from outside the monitor, which may be running. No sink gets it. Raises sqlite3.Error."""
    with closing(_connect(path, "rw")) as db, db:
        _check_version(db, path.parent)
        _add_to_audit(db, [(event.id, event.to_json())])


def _add_to_audit(db: sqlite3.Connection, ids_and_bodies: Sequence[tuple[str, str]]) -> None:
    db.execute(_AUDIT_SCHEMA)
    db.executemany("INSERT OR IGNORE INTO audit (id, body) VALUES (?, ?)", ids_and_bodies)
    db.execute("DELETE FROM audit WHERE seq <= (SELECT max(seq) FROM audit) - ?", (MAX_AUDIT_EVENTS,))


def read_alarms(path: Path) -> list[Event]:
    """Return a log's alarms, warnings and their ends."""
    with _open_to_read(path) as db:
        return _alarms(db)


def read_events(path: Path) -> Iterator[Event]:
    """Yield a log's events, oldest first."""
    try:
        with _open_to_read(path) as db:
            _check_version(db, path.parent)
            tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
            if tables and "events" not in tables:  # It has no tables at all after a crash during its creation.
                raise ValueError("it is another program's database")
            # An export by the command line is stored at once, and other actions when they expire. So these are sorted.
            audit = sorted(_read_table(db, "audit"), key=_utc) if "audit" in tables else []
            yield from heapq.merge(audit, _read_table(db, "events") if tables else (), key=_utc)
    except (sqlite3.Error, OSError, ValueError) as error:
        raise InputError(f"cannot read the event log {path}: {error}; check the folder") from None


def _read_table(db: sqlite3.Connection, table: str) -> Iterator[Event]:
    """Yield a table's events. They are read in pages, so that a slow reader never blocks a monitor."""
    query, seq = f"SELECT seq, body FROM {table} WHERE seq > ? ORDER BY seq LIMIT 1000", 0
    while page := dict(db.execute(query, (seq,))):
        seq = max(page)
        yield from map(Event.from_json, page.values())


def _utc(event: Event) -> str:
    return event.utc or ""


def refuse_newer_version(path: Path) -> None:
    with _open_to_read(path) as db:
        _check_version(db, path.parent)


def _alarms(db: sqlite3.Connection) -> list[Event]:
    query = "SELECT body FROM events WHERE body LIKE ? OR body LIKE ? ORDER BY seq"
    return [Event.from_json(body) for (body,) in db.execute(query, ('{"type": "alarm%', '{"type": "warning%'))]


@contextmanager
def _open_to_read(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a log without changing it.

    A crash during a commit leaves a rollback journal, which only a connection that may write can apply. Such a log is
    read from a private copy, so that this also works for a user or a mount that cannot write to the state folder.
    """
    with ExitStack() as stack:
        db = stack.enter_context(closing(_connect(path, "ro")))
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                raise
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streammoped-")))
            with suppress(FileNotFoundError):  # A monitor has just started, and has applied the journal.
                shutil.copyfile(f"{path}-journal", folder / f"{LOG_FILE}-journal")
            db = stack.enter_context(closing(_connect(Path(shutil.copyfile(path, folder / LOG_FILE)), "rw")))
        yield db


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.resolve().as_uri()}?mode={mode}", uri=True)


def _check_version(db: sqlite3.Connection, folder: Path) -> int:
    if (version := db.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"the event log in {folder} has version {version}, and this release reads {VERSION}; upgrade")
    return int(version)
