"""Standard output and error of a command that runs all night, whose reader may stop at any time.

Both are written past Python's buffers: a thread that hangs in one of those would keep the program from ending.
"""

import io
import logging
import os
import queue
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_MAX_WAITING_LOGS = 1000


def start_logging(*, force: bool = False) -> None:
    """To standard error. With ``force``, to what that is now."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING, force=force)
    for package in ("streammoped", "streammoped_adapters"):
        logging.getLogger(package).setLevel(logging.INFO)


class LineWriter:
    """Whole lines to a file descriptor, from any thread."""

    def __init__(self, descriptor: int, encoding: str | None) -> None:
        self._descriptor, self._encoding = descriptor, encoding or "utf-8"
        self._turn = threading.Lock()
        #: Whether the last line was cut short, as by a full disk.
        self._torn = False

    def write(self, text: str) -> None:
        with self._turn:
            data = b"\n" * self._torn + text.encode(self._encoding, "backslashreplace")
            while data:
                try:
                    written = os.write(self._descriptor, data)
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                    continue
                self._torn, data = not data[:written].endswith(b"\n"), data[written:]


class _Logs(io.StringIO):
    """Takes a log's lines at once. Those that find too many waiting are dropped."""

    def __init__(self, lines: LineWriter) -> None:
        super().__init__()
        self._lines = lines
        self._waiting: queue.Queue[str] = queue.Queue(_MAX_WAITING_LOGS)
        self._thread = threading.Thread(target=self._pass_on, name="streammoped-logs", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        with suppress(queue.Full):
            self._waiting.put_nowait(text)
        return len(text)

    def finish(self) -> None:
        self.write("")
        self._thread.join(0.5)

    def _pass_on(self) -> None:
        while text := self._waiting.get():
            with suppress(OSError):
                self._lines.write(text)


@contextmanager
def logs_that_never_block() -> Iterator[None]:
    handlers = [one for one in logging.root.handlers if type(one) is logging.StreamHandler]
    handlers = [one for one in handlers if one.stream is sys.__stderr__]
    logs = _Logs(LineWriter(2, getattr(sys.__stderr__, "encoding", None)))
    for handler in handlers:
        handler.setStream(logs)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logs.finish()
        logging.captureWarnings(False)
        for handler in handlers:
            handler.setStream(sys.__stderr__)
