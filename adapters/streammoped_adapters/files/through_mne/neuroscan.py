"""Neuroscan's .cnt files, whose header often gives neither the size of a sample nor the samples' order rightly."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError

_HEADER_BYTES, _CHANNEL_BYTES = 900, 75
_SURVEYED_BYTES = 4 << 20
#: From this size on, the header cannot say where the samples end.
_LARGE_BYTES = 2_000_000_000


@dataclass(frozen=True)
class _Header:
    channels: int
    samples: int
    #: The bytes of all samples, and of one channel's that follow each other.
    data_bytes: int
    run_bytes: int


def read_neuroscan(mne: Any, path: Path) -> tuple[Any, list[str]]:
    """The recording, and what was inferred from its values."""
    header, data = _read_start(path)
    notes, size = [], path.stat().st_size
    width = next((one for one in (2, 4) if one * header.channels * header.samples == header.data_bytes), 0)
    if not width:
        width = 4 if _is_32_bit(data, header) else 2
        notes.append(f"its header does not give the size of a sample; the values show it to be {8 * width} bits")
    arguments = {"data_format": f"int{8 * width}", "recompute_n_samples": size < _LARGE_BYTES}
    raw = mne.io.read_raw_cnt(path, **arguments)
    stated = _roughness(_samples(data, header.channels, width, header.run_bytes // width))
    if 2 * _roughness(_samples(data, header.channels, width, 1)) < stated:
        raw._raw_extras[0]["channel_offset"] = 1  # MNE has no argument for this.
        notes.append("its header says that each channel's samples come in runs; the values show that they take turns")
    return raw, notes


def _read_start(path: Path) -> tuple[_Header, bytes]:
    with path.open("rb") as file:
        fixed = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
        channels, samples, events, run = (
            struct.unpack_from(kind, fixed, at)[0] for kind, at in (("<H", 370), ("<i", 864), ("<I", 886), ("<i", 894))
        )
        start, size = _HEADER_BYTES + _CHANNEL_BYTES * channels, path.stat().st_size
        if not channels or start >= size:
            raise InputError("it has the header of neither Neuroscan nor ANT Neuro; export it as EDF")
        if size < _LARGE_BYTES and not start < events < size:
            raise InputError("it ends before its table of events; copy it again")
        header = _Header(channels, samples, events - start, run)
        file.seek(start)
        return header, file.read(min(_SURVEYED_BYTES, header.data_bytes if size < _LARGE_BYTES else size))


def _samples(data: bytes, channels: int, width: int, run: int) -> Floats:
    run = max(run, 1)
    count = len(data) // (width * channels * run) * channels * run
    values = np.frombuffer(data, f"<i{width}", count).reshape(-1, channels, run)
    return values.transpose(0, 2, 1).reshape(-1, channels).astype(float)


def _roughness(samples: Floats, most: float = np.inf) -> float:
    return float(np.minimum(np.abs(np.diff(samples, axis=0)), most).mean()) if len(samples) > 1 else np.inf


def _is_32_bit(data: bytes, header: _Header) -> bool:
    """The upper halves of 32-bit samples hardly move, or else the lower halves are noise over their whole range."""
    readings = [_samples(data, header.channels, 4, run) for run in (1, header.run_bytes // 4)]
    still_above = min(_roughness(samples, 1 << 16) for samples in readings) < 1 << 14
    lower_halves = min(_roughness((samples + (1 << 15)) % (1 << 16)) for samples in readings)
    return still_above or 1 << 13 < lower_halves < np.inf
