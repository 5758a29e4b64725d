"""One of the journal's three subfolders. All calls block."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from ...private_files import owner_only
from ..journal import JournalEntry
from .records import decode

_NAME = re.compile(r"\d+\.smpj", re.ASCII)


class RecordFiles:
    """A folder of records, with a file for each ``period`` seconds of the axis. It allows one writer, and readers."""

    def __init__(self, folder: Path, period: int) -> None:
        self._folder, self.period = folder, period
        #: Each file's size in bytes, by the number of its period.
        self.sizes: dict[int, int] = {}

    def scan(self) -> None:
        sizes = {}
        for path in self._folder.iterdir() if self._folder.is_dir() else ():
            try:
                if _NAME.fullmatch(path.name):
                    sizes[int(path.stem)] = path.stat().st_size
            except FileNotFoundError:
                continue
        self.sizes = sizes

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:010d}.smpj"

    def append(self, at: float, record: bytes, *, sync: bool = False) -> None:
        number = max(int(at // self.period), 0)
        if not self._folder.exists():  # At the first write, or after somebody deleted it.
            self.sizes = {}
            for folder in (self._folder.parent, self._folder):
                folder.mkdir(mode=0o700, exist_ok=True)
        with open(self._path(number), "ab", opener=owner_only) as file:
            self.sizes[number] = file.tell()
            file.write(record)
            file.flush()
            self.sizes[number] = file.tell()
            if sync:
                os.fsync(file.fileno())

    def delete(self, number: int) -> None:
        self._path(number).unlink(missing_ok=True)
        del self.sizes[number]

    def numbers(self) -> list[int]:
        return sorted(self.sizes.copy())

    def read(self, since: float = -math.inf, until: float = math.inf) -> Iterator[JournalEntry]:
        """Yield all entries of each file whose period touches this interval."""
        for number in self.numbers():
            if since < (number + 1) * self.period and number * self.period <= until:
                yield from self._read_file(number)

    def _read_file(self, number: int) -> Iterator[JournalEntry]:
        try:
            return decode(self._path(number).read_bytes())
        except FileNotFoundError:
            return iter(())

    def last(self) -> JournalEntry | None:
        for number in reversed(self.numbers()):
            if entries := list(self._read_file(number)):
                return entries[-1]
        return None
