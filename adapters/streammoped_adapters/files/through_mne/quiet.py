"""Suppresses what MNE's readers print, which can include a patient's date of birth. Other threads still print."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

#: Standard output belongs to the process, so one thread at a time replaces it.
_STDOUT_LOCK = threading.RLock()


class _ThreadMutedOutput:
    """A replacement for standard output that drops what the thread that created it writes."""

    def __init__(self) -> None:
        self._output, self._muted = sys.stdout, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._muted else self._output.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._output, name)


@contextmanager
def suppress_output() -> Iterator[None]:
    logging.root.addFilter(_not_from_curryreader)
    with _STDOUT_LOCK:
        output: Any = _ThreadMutedOutput()
        with redirect_stdout(output):
            yield


def _not_from_curryreader(record: logging.LogRecord) -> bool:
    """Drop curryreader's warnings, which are about things that a monitor does not use, such as sensor positions."""
    return record.module != "curryreader"
