"""Values that are read from files, and read again when the files are replaced."""

import asyncio
import logging
import os
import time
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from ...errors import InputError, printable
from ...threads import on_thread

T = TypeVar("T")
#: The longest that a request waits for the disk. A disk that hangs must not stop the screen.
_WAIT_SECONDS = 0.25

log = logging.getLogger(__name__)


class WatchedFiles(Generic[T]):
    """A value that ``load`` reads from the files at ``paths``. If they become unusable, the last value stays."""

    def __init__(self, paths: Sequence[str], load: Callable[[], T]) -> None:
        self._paths, self._load = paths, load
        self._stamps = self._read_stamps()
        self.value = load()
        self._checking: asyncio.Future[None] | None = None
        self._wait_until = 0.0
        self._error: str | None = None

    async def refresh(self) -> None:
        """Bring ``value`` up to date. A check that hangs is neither waited for nor repeated."""
        if not self._paths:
            return
        if not self._checking or self._checking.done():
            self._checking, self._wait_until = on_thread(self._reload_if_changed), time.monotonic() + _WAIT_SECONDS
        await asyncio.wait([self._checking], timeout=max(self._wait_until - time.monotonic(), 0))

    def _reload_if_changed(self) -> None:
        if (stamps := self._read_stamps()) == self._stamps:
            return
        try:
            self.value = self._load()
        except InputError as error:  # The next check tries again, since the fault may pass with no change to the file.
            if str(error) != self._error:
                log.warning(printable(f"the screen goes on with what it read before: {error}"))
            self._error = str(error)
        else:
            self._stamps, self._error = stamps, None
            log.info(printable(f"the screen has read {self._paths[0]} again"))

    def _read_stamps(self) -> list[tuple[int, ...]]:
        return [_stamp(path) for path in self._paths]


def _stamp(path: str) -> tuple[int, ...]:
    try:
        status = os.stat(path)
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
