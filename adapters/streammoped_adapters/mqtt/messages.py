"""Encodes and decodes samples messages, in their JSON and binary forms. docs/reference/formats.md specifies them."""

import json
import struct
from typing import Any

import numpy as np
import orjson

from streammoped.stream import MAX_CHANNELS, MAX_RATE_HZ, Chunk, Rejected, StreamInfo

_MAGIC = b"SMPD"
_BINARY_VERSION = 1
#: The magic, the version, the bytes of one value (4 or 8), and the length of the JSON header that follows.
_PREFIX = struct.Struct("<4sBBI")
_MAX_NAME_CHARACTERS = 256


class StreamInfoCache:
    """The stream's description in its last message. The next usually repeats it, and then needs no validation."""

    description: tuple[Any, ...] = ()
    info: StreamInfo


def encode(info: StreamInfo, chunk: Chunk, binary: bool = False) -> bytes:
    header = {
        "run": chunk.run,
        "first_sample": chunk.first_sample,
        "rate": info.rate,
        "channels": info.channels,
        **({"unit": info.units[0] if len(set(info.units)) == 1 else info.units} if info.units else {}),
    }
    if not binary:
        return orjson.dumps(
            {**header, "samples": np.ascontiguousarray(chunk.samples)}, option=orjson.OPT_SERIALIZE_NUMPY
        )
    with np.errstate(over="ignore"):
        width = 4 if np.array_equal(chunk.samples.astype("<f4"), chunk.samples, equal_nan=True) else 8
    text = orjson.dumps(header)
    return _PREFIX.pack(_MAGIC, _BINARY_VERSION, width, len(text)) + text + chunk.samples.astype(f"<f{width}").tobytes()


def decode(
    payload: bytes, name: str, arrived: float | None = None, cache: StreamInfoCache | None = None
) -> tuple[StreamInfo, Chunk] | Rejected:
    """Return a message's stream description and samples, or the reason why it is rejected."""
    try:
        header, values = _split(payload)
        run, first, rate, channels = (header[key] for key in ("run", "first_sample", "rate", "channels"))
        if type(run) not in (str, int) or len(str(run)) > _MAX_NAME_CHARACTERS:
            raise ValueError("run must be short text")
        if type(first) not in (int, float) or not 0 <= first < 2**53 or first % 1:
            raise ValueError("first_sample must be a whole number from 0")
        if type(rate) not in (int, float) or not 0 < rate <= MAX_RATE_HZ:
            raise ValueError(f"rate must be above 0 and up to {MAX_RATE_HZ:g}")
        description = (rate, channels, header.get("unit"))
        info = cache.info if cache and cache.description == description else _checked_info(name, *description)
    except KeyError as error:
        return Rejected("malformed", f"it lacks {error}")
    except (ValueError, TypeError, RecursionError, struct.error) as error:
        return Rejected("malformed", str(error))
    try:
        samples = values.reshape(-1, len(channels)) if isinstance(values, np.ndarray) else np.array(values)
        if samples.dtype.kind not in "fiuO" or samples.shape[1:] != (len(channels),) or not len(samples):
            raise ValueError
        with np.errstate(invalid="ignore"):
            chunk = Chunk(samples.astype(float), str(run), int(first), arrived)
    except (ValueError, TypeError, OverflowError):
        return Rejected("shape", f"its samples are not rows of {len(channels)} numbers")
    if cache:
        cache.description, cache.info = description, info
    return info, chunk


def _checked_info(name: str, rate: float, channels: Any, unit: object) -> StreamInfo:
    named = type(channels) is list and all(
        type(channel) is str and len(channel) <= _MAX_NAME_CHARACTERS for channel in channels
    )
    if not named or not 1 <= len(channels) <= MAX_CHANNELS:
        raise ValueError(f"channels must list 1 to {MAX_CHANNELS} short names")
    return StreamInfo(name, tuple(channels), float(rate), units=_units(unit, len(channels)))


def _units(stated: object, count: int) -> tuple[str, ...]:
    """Return each channel's unit, from one unit for all or a list. Anything else means unknown, and is no error."""
    units = stated if isinstance(stated, list) else [stated] * count
    fit = len(units) == count and all(isinstance(unit, str) and len(unit) <= _MAX_NAME_CHARACTERS for unit in units)
    return tuple(map(str, units)) if fit else ()


def _split(payload: bytes) -> tuple[dict[str, Any], Any]:
    """Return a message's header and its values."""
    if payload.startswith(_MAGIC):
        _, version, width, length = _PREFIX.unpack_from(payload)
        if version != _BINARY_VERSION or width not in (4, 8):
            raise ValueError(f"binary version {version} with values of {width} bytes is unknown")
        return orjson.loads(payload[_PREFIX.size : _PREFIX.size + length]), np.frombuffer(
            payload, f"<f{width}", offset=_PREFIX.size + length
        )
    try:
        message = orjson.loads(payload)
    except orjson.JSONDecodeError:
        message = json.loads(payload)  # Many senders write NaN and Infinity, which strict JSON lacks.
    if not isinstance(message, dict):
        raise ValueError("it is not a JSON object")
    return message, message["samples"]
