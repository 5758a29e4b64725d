"""From bytes to lines: compression, encodings and line ends."""

import codecs
import gzip
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from streammoped.errors import InputError

MAX_LINE_CHARACTERS = 1 << 20
_BLOCK_BYTES = 1 << 19
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Lines:
    """Blocks of lines from a file, or from standard input for the path ``-``."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path = path
        self.encoding = encoding
        self.progress = 0.0

    def __iter__(self) -> Iterator[list[str]]:
        decoder, rest, count = None, "", 0
        try:
            for block in self._blocks():
                if decoder is None:
                    self.encoding = self.encoding or _guess_encoding(block)
                    decoder = codecs.getincrementaldecoder(self.encoding)("replace")
                text = rest + decoder.decode(block).replace("\ufeff", "")
                held = "\r" if text.endswith("\r") else ""  # Its line feed may be in the next block.
                *lines, rest = text.removesuffix("\r").replace("\r\n", "\n").replace("\r", "\n").split("\n")
                rest, count = rest + held, count + len(lines)
                yield lines
                if len(rest) > MAX_LINE_CHARACTERS:
                    raise InputError(f"row {count + 1} is over 1 MB long; save one sample a row")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"its compression is damaged after row {count}; copy it again") from None
        except LookupError:
            raise InputError(f"there is no encoding {self.encoding!r}; try one such as cp1251") from None
        yield [rest.rstrip("\r\x1a")]

    def _blocks(self) -> Iterator[bytes]:
        piped = str(self._path) == "-"
        size = 0 if piped else self._path.stat().st_size
        file: Any
        with nullcontext(sys.stdin.buffer) if piped else self._path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while block := source.read1(_BLOCK_BYTES):
                self.progress = file.tell() / size if size else 0.0
                yield block


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset:400:2].count(0) > 0.4 * len(start[:400]):
            return encoding
    if b"\0" in start[:2048]:
        raise InputError("it is neither text nor a known format; export it as EDF or CSV")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
