"""Standard output and standard error for long-running commands, whose reader may stop reading at any time.

Both are written without Python's buffers. A thread that blocked while holding a buffer's lock would prevent the program
from exiting.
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

_MAX_QUEUED_LINES = 1000


def start_logging(*, force: bool = False) -> None:
    """Send log messages to standard error. With ``force``, replace existing handlers, as after a redirection."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING, force=force)
    for package in ("streammoped", "streammoped_adapters"):
        logging.getLogger(package).setLevel(logging.INFO)


class LineWriter:
    """Writes whole lines to a file descriptor. It is thread-safe."""

    def __init__(self, descriptor: int, encoding: str | None) -> None:
        self._descriptor, self._encoding = descriptor, encoding or "utf-8"
        self._lock = threading.Lock()
        #: Whether the last line was cut short, for example by a full disk. The next write then starts a new line.
        self._mid_line = False

    def write(self, text: str) -> None:
        with self._lock:
            data = text.encode(self._encoding, "backslashreplace")
            if self._mid_line:
                data = b"\n" + data
            while data:
                try:
                    written = os.write(self._descriptor, data)
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                    continue
                self._mid_line = not data[:written].endswith(b"\n")
                data = data[written:]


class _QueuedLogStream(io.StringIO):
    """A log stream that never blocks. A thread writes the queued lines, and a full queue drops new ones."""

    def __init__(self, lines: LineWriter) -> None:
        super().__init__()
        self._lines = lines
        self._queue: queue.Queue[str] = queue.Queue(_MAX_QUEUED_LINES)
        self._thread = threading.Thread(target=self._write_queued, name="streammoped-logs", daemon=True)
        self._thread.start()

    def write(self, text: str) -> int:
        with suppress(queue.Full):
            self._queue.put_nowait(text)
        return len(text)

    def finish(self) -> None:
        """Stop the thread, waiting briefly for the queued lines to be written."""
        self.write("")  # An empty string ends the thread's loop.
        self._thread.join(0.5)

    def _write_queued(self) -> None:
        while text := self._queue.get():
            with suppress(OSError):
                self._lines.write(text)


@contextmanager
def logs_that_never_block() -> Iterator[None]:
    """Route the log handlers of standard error through a queue, so that a stalled reader cannot block the program."""
    handlers = [
        handler
        for handler in logging.root.handlers
        if type(handler) is logging.StreamHandler and handler.stream is sys.__stderr__
    ]
    logs = _QueuedLogStream(LineWriter(2, getattr(sys.__stderr__, "encoding", None)))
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
