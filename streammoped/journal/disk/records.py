"""Entries as bytes. Each record stands alone and has a checksum, so damage costs no other."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson

from ...eeg.trends.meter import MEASURES
from ...errors import InputError
from ...events import Event
from ..blocks import SignalBlock
from ..journal import JournalEntry
from ..moments import Moment
from ..rows import ROW, TrendEntry
from ..timeline import PlacedEvent

MAGIC, VERSION = b"SMPJ", 1
#: The magic, the version, the lengths of the JSON header and of the values, and a checksum.
_PREFIX = struct.Struct("<4sBIII")


def encode(entry: JournalEntry) -> bytes:
    header: dict[str, Any]
    if isinstance(entry, SignalBlock):
        header = {"start": asdict(entry.start), "rate": entry.rate, "channels": entry.channels, "units": entry.units}
        values = entry.samples.tobytes()
    elif isinstance(entry, TrendEntry):
        header = {"end": asdict(entry.end), "channels": entry.channels}
        values = entry.row.tobytes() + entry.values.tobytes()
    else:
        header, values = {"at": entry.at, "event": entry.event.to_dict()}, b""
    text = json.dumps(header).encode()
    body = text + values
    return _PREFIX.pack(MAGIC, VERSION, len(text), len(values), _checksum(VERSION, body)) + body


def _checksum(version: int, body: bytes | memoryview) -> int:
    return zlib.crc32(body, zlib.crc32(bytes([version])))


def decode(data: bytes) -> Iterator[JournalEntry]:
    """The entries that are whole."""
    view, position = memoryview(data), 0
    while (start := data.find(MAGIC, position)) >= 0 and start + _PREFIX.size <= len(data):
        _, version, text, values, checksum = _PREFIX.unpack_from(data, start)
        body = view[start + _PREFIX.size :][: text + values]
        if not text or len(body) < text + values or _checksum(version, body) != checksum:
            position = start + 1
            continue
        if version != VERSION:
            raise InputError(f"the journal has version {version}, and this release reads {VERSION}; upgrade")
        position = start + _PREFIX.size + len(body)
        yield _entry(_parse(bytes(body[:text])), body[text:])


def _parse(text: bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:  # A name may hold half of a surrogate pair.
        return json.loads(text)


def _entry(header: dict[str, Any], values: memoryview) -> JournalEntry:
    if "event" in header:
        return PlacedEvent(header["at"], Event.from_dict(header["event"]))
    channels = tuple(header["channels"])
    if "start" in header:
        samples = np.frombuffer(values, "<f4").reshape(-1, len(channels))
        return SignalBlock(Moment(**header["start"]), header["rate"], channels, tuple(header["units"]), samples)
    table = np.frombuffer(values[ROW.itemsize :], "<f4").reshape(len(channels), len(MEASURES))
    return TrendEntry(Moment(**header["end"]), np.frombuffer(values[: ROW.itemsize], ROW), channels, table)
