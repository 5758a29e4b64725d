"""Reads a text file as lines, handling compression, encodings and line ends."""

import codecs
import gzip
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from streammoped.errors import InputError

from ..compression import GZIP_FAULTS, GZIP_START

MAX_LINE_CHARACTERS = 1 << 20
_BLOCK_BYTES = 1 << 19
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class LongLine(InputError):
    """A line is longer than the limit."""


class NotText(InputError):
    """The file holds binary data."""


class LineReader:
    """Iterates over blocks of lines from a file, or from standard input if the path is ``-``."""

    def __init__(self, path: Path, encoding: str | None = None, max_line_characters: int = MAX_LINE_CHARACTERS) -> None:
        self._path, self._max_line_characters = path, max_line_characters
        self._given_encoding = encoding
        self.encoding = ""
        self.progress = 0.0

    @property
    def note(self) -> str:
        """A note for the user if the encoding was guessed. It is valid once reading has begun."""
        is_guess = self.encoding == "cp1252" and not self._given_encoding
        return "is not Unicode, so it is read as cp1252; --encoding says otherwise" * is_guess

    def __iter__(self) -> Iterator[list[str]]:
        unfinished, length, count, after_return = list[str](), 0, 0, False
        try:
            for text in self._texts():
                whole = text.removeprefix("\n") if after_return else text
                after_return = text.endswith("\r")  # Its line feed may be in the next block.
                *lines, rest = whole.replace("\r\n", "\n").replace("\r", "\n").split("\n")
                if lines:
                    lines[0] = "".join([*unfinished, lines[0]])
                    unfinished, length, count = [], 0, count + len(lines)
                    yield lines
                unfinished.append(rest)
                if (length := length + len(rest)) > self._max_line_characters:
                    raise LongLine(
                        f"row {count + 1} is over {self._max_line_characters >> 20} MB long; save one sample a row"
                    )
        except GZIP_FAULTS:
            raise InputError(f"its compression is damaged after row {count}; copy it again") from None
        except UnicodeError:
            raise InputError(f"it is not text in {self.encoding}; give another --encoding, or none") from None
        yield ["".join(unfinished).rstrip("\x1a")]

    def _texts(self) -> Iterator[str]:
        decoder = None
        for block in self._blocks():
            if decoder is None:
                self.encoding = _guess_encoding(block, self._given_encoding)
                decoder = codecs.getincrementaldecoder(self.encoding)("replace")
            if text := decoder.decode(block).replace("\ufeff", ""):
                yield text

    def _blocks(self) -> Iterator[bytes]:
        piped = str(self._path) == "-"
        size = 0 if piped else self._path.stat().st_size
        file: Any
        with nullcontext(sys.stdin.buffer) if piped else self._path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == GZIP_START else file
            # A file's first block is read in full, to show the encoding. From a pipe, take what has arrived.
            while block := (source.read if size and not self.progress else source.read1)(_BLOCK_BYTES):
                self.progress = file.tell() / size if size else 0.0
                yield block


def _guess_encoding(start: bytes, given: str | None) -> str:
    """Return the encoding of a file that begins with ``start``.

    ``given`` applies only to text that is not Unicode, so that one flag serves a recording and its side files.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if given and codecs.lookup(given).name.startswith("utf"):
        return given
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset:400:2].count(0) > 0.4 * len(start[:400]):
            return encoding
    if b"\0" in start[:2048]:
        raise NotText("it is neither text nor a known format; export it as EDF or CSV")
    # Text in a code page is seldom valid UTF-8 by chance, so valid letters outweigh a stray byte.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid = text.count("\ufffd")
    letters = len(text) - len(text.encode("ascii", "ignore")) - invalid
    if given and (invalid or not letters):
        return given
    return "cp1252" if invalid and letters < 2 * invalid else "utf-8"
