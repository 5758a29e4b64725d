"""Repairs XDF headers and markers that pyxdf would refuse or garble: decimal commas, and text that is not UTF-8."""

import io
import re
from typing import Any

from ..reader import decode_text

# The tags of XDF's chunks.
_FILE_HEADER = 1
_STREAM_HEADER = 2
_SAMPLES = 3
_STREAM_FOOTER = 6

_RATE_WITH_COMMA = re.compile(r"(<nominal_srate>\s*\d+),")
_MAX_TEXT_BYTES = 16 << 20


def repaired(file: Any, encoding: str | None) -> Any:
    """Return the file, rewound, or a repaired copy in memory. Other damage is left for pyxdf to report."""
    patches = _patches(file, encoding)
    file.seek(0)
    if not patches:
        return file
    copy = io.BytesIO()
    for start, stop, chunk in patches:
        copy.write(file.read(start - file.tell()) + chunk)
        file.seek(stop)
    copy.write(file.read())
    copy.seek(0)
    return copy


def _patches(file: Any, encoding: str | None) -> list[tuple[int, int, bytes]]:
    """Return the start, the end and the new bytes of each chunk that needs repair."""
    patches, text_streams = [], dict[bytes, int]()
    file.seek(4)
    try:
        while True:
            start, length = file.tell(), _read_length(file)
            stop, prefix = file.tell() + length, file.read(min(length, 6))
            tag, stream = int.from_bytes(prefix[:2], "little"), prefix[2:]
            has_text = tag in (_FILE_HEADER, _STREAM_HEADER, _STREAM_FOOTER) or (
                tag == _SAMPLES and stream in text_streams
            )
            if has_text and 6 < length < _MAX_TEXT_BYTES:
                body = file.read(length - 6)
                new = (
                    _repair_markers(body, text_streams[stream], encoding)
                    if tag == _SAMPLES
                    else _repair_xml(body, encoding)
                )
                if tag == _STREAM_HEADER and re.search(rb"<channel_format>\s*string", body):
                    count = re.search(rb"<channel_count>\s*(\d{1,6})", body)
                    text_streams[stream] = int(count[1]) if count else 1
                if new != body:
                    patches.append((start, stop, _with_length(prefix + new)))
            file.seek(stop)
    except (EOFError, OverflowError, ValueError, OSError):
        return patches


def _repair_xml(body: bytes, encoding: str | None) -> bytes:
    return _RATE_WITH_COMMA.sub(r"\1.", decode_text(body, encoding)).encode()


def _repair_markers(body: bytes, channels: int, encoding: str | None) -> bytes:
    source, parts, done = io.BytesIO(body), [], 0
    for _ in range(_read_length(source)):
        source.seek(8 * (source.read(1) != b"\0"), io.SEEK_CUR)  # Skip the sample's stamp, if it has one.
        for _ in range(max(channels, 1)):
            start, raw = source.tell(), source.read(_read_length(source))
            if (text := decode_text(raw, encoding).encode()) != raw:
                parts += [body[done:start], _with_length(text)]
                done = source.tell()
    return b"".join([*parts, body[done:]])


def _read_length(file: Any) -> int:
    size = file.read(1)
    if size not in (b"\1", b"\4", b"\x08") or len(digits := file.read(size[0])) < size[0]:
        raise EOFError
    return int.from_bytes(digits, "little")


def _with_length(content: bytes) -> bytes:
    return b"\4" + len(content).to_bytes(4, "little") + content
