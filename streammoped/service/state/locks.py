"""File locks that end when their process does. An open SQLite transaction is such a lock on every system."""

import sqlite3
from contextlib import suppress
from pathlib import Path


def take_lock(path: Path, wait_seconds: float) -> sqlite3.Connection:
    """Lock a file, which is created if necessary. Closing the result releases the lock."""
    lock = sqlite3.connect(create_private(path), timeout=wait_seconds, check_same_thread=False)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


def is_held_elsewhere(error: BaseException) -> bool:
    """Whether ``take_lock`` failed because somebody else has the lock."""
    return isinstance(error, sqlite3.OperationalError) and "locked" in str(error)


def is_held(path: Path) -> bool:
    """Whether somebody has this lock now. It creates no file."""
    try:
        if path.exists():
            take_lock(path, 0).close()
    except (OSError, sqlite3.Error) as error:
        return is_held_elsewhere(error)
    return False


def create_private(path: Path) -> Path:
    """Create a file that only its owner can read. An existing one is not opened: closing it drops SQLite's locks."""
    with suppress(FileExistsError):
        path.touch(0o600, exist_ok=False)
    return path
