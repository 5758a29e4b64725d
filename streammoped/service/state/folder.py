"""The files of a state folder. All calls block."""

import errno
import os
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...private_files import owner_only
from . import event_log
from .event_log import LOG_FILE, LogContents, LogRow
from .locks import create_private, is_held, is_held_elsewhere, take_lock

CHECKPOINT_FILE, INCREMENT_FILE = "checkpoint.npz", "checkpoint.brief"
_LOCK_FILE, _LOCK_WAIT_SECONDS = "lock", 1.0
#: The errors of a full or lost disk, which may work again later.
DISK_ERRORS = (OSError, sqlite3.Error)
#: The error numbers that mean that the user chose an unusable folder.
_BAD_PATH = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENOENT, errno.ENAMETOOLONG)


class CheckpointData(NamedTuple):
    """The bytes of a full checkpoint, and of an incremental one that holds what has changed since."""

    full: bytes | None = None
    increment: bytes | None = None


class FolderInUse(InputError):
    """The error for a state folder that another monitor has locked."""


class StateFolder:
    """A bed's state folder, locked against other monitors. InputError means that this monitor may not use it."""

    def __init__(self, path: Path, retain_events: int) -> None:
        self.path = path
        self._retain_events = retain_events
        self._lock_file: sqlite3.Connection | None = None
        self._log: sqlite3.Connection | None = None
        self._locking, self._writing_log = threading.Lock(), threading.Lock()
        self._closed = False
        #: Whether the last write found no full checkpoint, as after somebody deleted it.
        self.lacks_checkpoint = False
        #: Messages about damaged files, until the bed reports them.
        self.damage: list[str] = []

    @property
    def is_locked(self) -> bool:
        """Whether this monitor has taken the folder's lock."""
        return self._lock_file is not None

    def lock(self) -> None:
        """Create the folder and take its lock, unless that is done. Call this before touching any of its files."""
        with self._locking:
            if self._closed:
                raise OSError("the monitor has let go of it")
            if not self._lock_file:
                with self._refuse_if_unusable():
                    self.path.mkdir(parents=True, exist_ok=True, mode=0o700)
                    if not os.access(self.path, os.W_OK):
                        raise PermissionError(errno.EACCES, "it is not writable")
                    self._lock_file = take_lock(self.path / _LOCK_FILE, _LOCK_WAIT_SECONDS)

    @contextmanager
    def _refuse_if_unusable(self) -> Iterator[None]:
        try:
            yield
        except DISK_ERRORS as error:
            locked = is_held_elsewhere(error)
            if not locked and getattr(error, "errno", None) not in _BAD_PATH:
                raise
            cause = "another monitor is using it" if locked else error
            message = f"cannot use the state folder {self.path}: {cause}; give each monitor a writable one"
            raise (FolderInUse if locked else InputError)(message) from None

    def read_checkpoint(self) -> CheckpointData:
        """Read both checkpoint files. A bed calls this first, so it also refuses the log of a later release."""
        self.lock()
        with suppress(sqlite3.Error):
            event_log.refuse_newer_version(self.path / LOG_FILE)
        with self._refuse_if_unusable():
            paths = (self.path / CHECKPOINT_FILE, self.path / INCREMENT_FILE)
            return CheckpointData(*(path.read_bytes() if path.exists() else None for path in paths))

    def write_checkpoint(self, data: CheckpointData) -> None:
        """Write one file or both. A crash between them is safe: an increment names the checkpoint that it extends."""
        self.lock()
        if data.full:
            self._replace(CHECKPOINT_FILE, data.full)
        if data.increment:
            self._replace(INCREMENT_FILE, data.increment)
        elif not self._closed:
            (self.path / INCREMENT_FILE).unlink(missing_ok=True)
        self.lacks_checkpoint = not (self.path / CHECKPOINT_FILE).exists()

    def _replace(self, name: str, data: bytes) -> None:
        draft = self.path / f"{CHECKPOINT_FILE}.new"
        try:
            with open(draft, "wb", opener=owner_only) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        except OSError:
            draft.unlink(missing_ok=True)  # Leave any free space to the event log.
            raise
        if not self._closed:
            draft.replace(self.path / name)

    def delete_checkpoint(self) -> None:
        self.lock()
        for name in (CHECKPOINT_FILE, INCREMENT_FILE):
            (self.path / name).unlink(missing_ok=True)

    def set_checkpoint_aside(self, cause: str) -> None:
        try:
            outcome = self._set_aside(CHECKPOINT_FILE)
        except OSError as error:
            outcome = f"it cannot be kept ({error.strerror})"
        self.damage.append(f"{cause}; {outcome}, and a new baseline is taken")

    def _set_aside(self, name: str) -> str:
        (self.path / name).replace(self.path / f"{name}.damaged")
        return f"it is kept as {name}.damaged"

    def open_log(self, sink_keys: Sequence[str]) -> LogContents:
        """Open the event log for writing. A damaged one is set aside, and a new one is started."""
        self.lock()
        db = sqlite3.connect(create_private(self.path / LOG_FILE), check_same_thread=False)
        try:
            contents = event_log.prepare(db, self.path, sink_keys)
        except (sqlite3.OperationalError, InputError):
            db.close()
            raise
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            db.close()
            self.damage.append(f"the event log is damaged ({error}); {self._set_aside(LOG_FILE)}, and a new one begun")
            return self.open_log(sink_keys)
        self._log = db
        return contents

    def write_events(self, rows: Sequence[LogRow], positions: Mapping[str, int]) -> None:
        assert self._log
        with self._writing_log:
            event_log.append(self._log, rows, positions, self._retain_events)

    def close(self) -> None:
        """Release the folder's lock first, so that another monitor can start even if a write is hanging."""
        self._closed = True
        with self._locking:
            if self._lock_file:
                self._lock_file.close()
        with self._writing_log:
            if self._log:
                self._log.close()


def is_in_use(folder: str) -> bool:
    """Whether a monitor has this state folder now."""
    return is_held(Path(folder, _LOCK_FILE))
