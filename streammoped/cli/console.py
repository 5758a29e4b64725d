"""What the commands print: events on standard output, progress on standard error."""

import io
import sys
import time
from contextlib import suppress

from ..errors import printable
from ..events import Event, message_with_user
from ..outputs import LineWriter


def event_line(event: Event, as_json: bool, with_stream: bool = False) -> str:
    """Format an event as JSON, or as its detection time, type and message."""
    if as_json:
        return event.to_json()
    stream = f"{event.stream}  " if with_stream else ""
    kind = event.type.upper() if event.type == "alarm" else event.type
    return printable(f"{stream}{event.detected_at:9.2f} s  {kind:<11} {message_with_user(event)}")


class EventPrinter:
    """An event callback for the service that prints each event.

    It blocks while nothing reads standard output. Further events then wait in the callback's own queue.
    """

    def __init__(self, as_json: bool, *, with_stream: bool = False, descriptor: int | None = None) -> None:
        self._as_json = as_json
        self._with_stream = with_stream
        self._lines: LineWriter | None = None
        with suppress(AttributeError, io.UnsupportedOperation):  # sys.stdout was replaced, and has no descriptor.
            self._lines = LineWriter(sys.stdout.fileno() if descriptor is None else descriptor, sys.stdout.encoding)

    def __call__(self, event: Event) -> None:
        line = event_line(event, self._as_json, self._with_stream) + "\n"
        if self._lines:
            self._lines.write(line)
        else:
            print(line, end="", flush=True)


def print_note(note: str) -> None:
    """Print a message for the user on standard error."""
    print(printable(note), file=sys.stderr)


class ProgressLine:
    """A progress indicator, updated in place on a terminal and printed every ten seconds otherwise."""

    #: True in a worker process of ``--jobs``, whose output is printed later, when progress would be out of date.
    hidden = False

    def __init__(self, label: str) -> None:
        self._label = printable(label)
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + (1.0 if self._terminal else 5.0)
        self._shown = False

    def __call__(self, done: float, total: float | None) -> None:
        if (now := time.monotonic()) < self._due or self.hidden:
            return
        self._due = now + (0.2 if self._terminal else 10.0)
        self._shown = self._terminal
        amount = f"{min(done / total, 1):.0%}" if total else f"{done:,.0f}"
        print(f"{self._label}: {amount}", end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Erase the line. Call this before printing anything else."""
        if self._shown:
            print("\x1b[K", end="", file=sys.stderr, flush=True)
            self._shown = False
