"""Journal entries as bytes. Each record stands alone and has a checksum, so damage to one does not affect another."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from ...errors import InputError
from ...events import Event
from ..blocks import SignalBlock
from ..journal import JournalEntry
from ..moments import Moment
from ..rows import COLUMNS, ROW, SUMMARIES, TrendEntry, blank_row, row_type
from ..timeline import PlacedEvent

MAGIC, VERSION = b"SMPJ", 2
#: The magic, the version, the lengths of the JSON header and of the values, and a checksum.
_PREFIX = struct.Struct("<4sBIII")
#: A trend record of version 1 does not name its columns. They are always these.
_COLUMNS_1 = "delta theta alpha beta sef95 suppression aeeg_low aeeg_high alpha_delta asymmetry".split()  # noqa: SIM905
_SUMMARIES_1 = {"asymmetry": 1, "aeeg_low": 2, "aeeg_high": 2, "suppression": 2}


class Record(NamedTuple):
    """An encoded entry, with the subfolder and the position that decide its file."""

    subfolder: str
    at: float
    data: bytes
    signal_seconds: float = 0.0


def make_record(entry: JournalEntry) -> Record:
    if isinstance(entry, SignalBlock):
        header = {"start": asdict(entry.start), "rate": entry.rate, "channels": entry.channels, "units": entry.units}
        data = _encode(header, entry.samples.tobytes())
        return Record("signal", entry.start.at, data, len(entry.samples) / entry.rate)
    if isinstance(entry, TrendEntry):
        header = {"end": asdict(entry.end), "channels": entry.channels, "columns": COLUMNS, "summaries": SUMMARIES}
        return Record("trends", entry.end.at, _encode(header, entry.row.tobytes() + entry.values.tobytes()))
    # An end is filed where it was detected, so that it is never read before the event that it ends.
    at = entry.detected if entry.event.type.endswith("_end") else entry.at
    return Record("events", at, _encode({"at": entry.at, "event": entry.event.to_dict()}, b""))


def _encode(header: dict[str, Any], values: bytes) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    body = text + values
    return _PREFIX.pack(MAGIC, VERSION, len(text), len(values), _checksum(VERSION, body)) + body


def _checksum(version: int, body: bytes | memoryview) -> int:
    return zlib.crc32(body, zlib.crc32(bytes([version])))


def decode(data: bytes) -> Iterator[JournalEntry]:
    """Yield the entries of a file, skipping damaged records."""
    view, position = memoryview(data), 0
    while (start := data.find(MAGIC, position)) >= 0 and start + _PREFIX.size <= len(data):
        _, version, header_bytes, value_bytes, checksum = _PREFIX.unpack_from(data, start)
        body = view[start + _PREFIX.size :][: header_bytes + value_bytes]
        if not header_bytes or len(body) < header_bytes + value_bytes or _checksum(version, body) != checksum:
            position = start + 1
            continue
        if not 1 <= version <= VERSION:
            raise InputError(f"the journal has version {version}, and this release reads up to {VERSION}; upgrade")
        position = start + _PREFIX.size + len(body)
        try:
            entry = _entry(_parse(bytes(body[:header_bytes])), body[header_bytes:])
        except (AttributeError, KeyError, TypeError, ValueError):  # The header does not describe the values.
            continue
        yield entry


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
    columns, summaries = header.get("columns", _COLUMNS_1), header.get("summaries", _SUMMARIES_1)
    layout, shared = _stored_layout(tuple(summaries.items()))
    row = np.frombuffer(values[: layout.itemsize], layout)
    table = np.frombuffer(values[layout.itemsize :], "<f4").reshape(len(channels), len(columns))
    # If the record has other trends than this release, they are matched by name. One that it lacks is NaN.
    if layout != ROW:
        stored, row = row, blank_row()
        row[shared] = stored[shared]
    if columns != COLUMNS:
        by_name, unknown = dict(zip(columns, table.T, strict=True)), np.full(len(channels), np.nan, "<f4")
        table = np.array([by_name.get(name, unknown) for name in COLUMNS]).T
    return TrendEntry(Moment(**header["end"]), row, channels, table)


@lru_cache(maxsize=16)
def _stored_layout(summaries: tuple[tuple[str, int], ...]) -> tuple[np.dtype[Any], list[str]]:
    """Return the layout of a stored row, and the fields that it shares with this release's."""
    layout = row_type(dict(summaries))
    return layout, [name for name in layout.names or () if name in (ROW.names or ()) and layout[name] == ROW[name]]
