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

from ..events import Event
from .console import event_line

_MAX_WAITING_LOGS = 1000


class _Lines:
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


class EventPrinter:
    """A callback for the service. It blocks while nothing reads, and its events then wait in their queue."""

    def __init__(self, as_json: bool, *, with_stream: bool = False, descriptor: int | None = None) -> None:
        self._form = (as_json, with_stream)
        self._lines: _Lines | None = None
        with suppress(AttributeError, io.UnsupportedOperation):  # A program has put something else in its place.
            self._lines = _Lines(sys.stdout.fileno() if descriptor is None else descriptor, sys.stdout.encoding)

    def __call__(self, event: Event) -> None:
        line = event_line(event, *self._form) + "\n"
        if self._lines:
            self._lines.write(line)
        else:
            print(line, end="", flush=True)


class _Logs(io.StringIO):
    """Takes a log's lines at once. Those that find too many waiting are dropped."""

    def __init__(self, lines: _Lines) -> None:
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
    logs = _Logs(_Lines(2, getattr(sys.__stderr__, "encoding", None)))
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
