"""Some of MNE's readers print, even a patient's date of birth. That goes nowhere, while other threads' events go on."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

#: Standard output belongs to the process, so one thread at a time replaces it.
_TURN = threading.RLock()


class _OthersOutput:
    """Standard output for all threads but the one that makes this."""

    def __init__(self) -> None:
        self._output, self._muted = sys.stdout, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._muted else self._output.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._output, name)


@contextmanager
def silenced() -> Iterator[None]:
    logging.root.addFilter(_not_from_curryreader)
    with _TURN:
        output: Any = _OthersOutput()
        with redirect_stdout(output):
            yield


def _not_from_curryreader(record: logging.LogRecord) -> bool:
    """It warns of what a monitor has no use for, such as the sensors' positions."""
    return record.module != "curryreader"
