"""Headers and markers that pyxdf would refuse or garble: decimal commas, and text that is not UTF-8."""

import io
import re
from typing import Any

from ..reader import decode_text

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 1, 2, 3, 6
_RATE_WITH_COMMA = re.compile(r"(<nominal_srate>\s*\d+),")
_MOST_TEXT_BYTES = 16 << 20


def mended(file: Any, encoding: str | None) -> Any:
    """The file at its start, or a mended copy in memory. Damage is left for pyxdf to meet."""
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
    """Where each chunk that needs mending starts and stops, and what it should be."""
    patches, text_streams = [], dict[bytes, int]()
    file.seek(4)
    try:
        while True:
            start, length = file.tell(), _length(file)
            stop, lead = file.tell() + length, file.read(min(length, 6))
            tag, stream = int.from_bytes(lead[:2], "little"), lead[2:]
            has_text = tag in (_FILE_HEADER, _STREAM_HEADER, _STREAM_FOOTER) or (
                tag == _SAMPLES and stream in text_streams
            )
            if has_text and 6 < length < _MOST_TEXT_BYTES:
                body = file.read(length - 6)
                new = _markers(body, text_streams[stream], encoding) if tag == _SAMPLES else _xml(body, encoding)
                if tag == _STREAM_HEADER and re.search(rb"<channel_format>\s*string", body):
                    count = re.search(rb"<channel_count>\s*(\d{1,6})", body)
                    text_streams[stream] = int(count[1]) if count else 1
                if new != body:
                    patches.append((start, stop, _counted(lead + new)))
            file.seek(stop)
    except (EOFError, OverflowError, ValueError, OSError):
        return patches


def _xml(body: bytes, encoding: str | None) -> bytes:
    return _RATE_WITH_COMMA.sub(r"\1.", decode_text(body, encoding)).encode()


def _markers(body: bytes, channels: int, encoding: str | None) -> bytes:
    source, parts, done = io.BytesIO(body), [], 0
    for _ in range(_length(source)):
        source.seek(8 * (source.read(1) != b"\0"), io.SEEK_CUR)  # Its stamp, if it has one.
        for _ in range(max(channels, 1)):
            start, raw = source.tell(), source.read(_length(source))
            if (text := decode_text(raw, encoding).encode()) != raw:
                parts += [body[done:start], _counted(text)]
                done = source.tell()
    return b"".join([*parts, body[done:]])


def _length(file: Any) -> int:
    size = file.read(1)
    if size not in (b"\1", b"\4", b"\x08") or len(digits := file.read(size[0])) < size[0]:
        raise EOFError
    return int.from_bytes(digits, "little")


def _counted(content: bytes) -> bytes:
    return b"\4" + len(content).to_bytes(4, "little") + content
