"""Reads Neuroscan's .cnt files, whose header is often wrong about the size of a sample and the order of the samples."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError

#: The size of the header's fixed part.
_HEADER_BYTES = 900
#: The size of each channel's part of the header.
_CHANNEL_BYTES = 75
#: This much of the samples is examined to infer their size and order.
_SURVEYED_BYTES = 4 << 20
#: From this size on, the header cannot say where the samples end.
_LARGE_BYTES = 2_000_000_000


@dataclass(frozen=True)
class _NeuroscanHeader:
    """The fields of the header that describe the samples."""

    channels: int
    samples: int
    #: The size of all samples together.
    data_bytes: int
    #: The size of a run of consecutive samples of one channel.
    run_bytes: int


def read_neuroscan(mne: Any, path: Path) -> tuple[Any, list[str]]:
    """Return MNE's ``Raw`` for the file, and notes on what was inferred from its values."""
    header, data = _read_start(path)
    notes, size = [], path.stat().st_size
    width = next(
        (candidate for candidate in (2, 4) if candidate * header.channels * header.samples == header.data_bytes), 0
    )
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


def _read_start(path: Path) -> tuple[_NeuroscanHeader, bytes]:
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
        header = _NeuroscanHeader(channels, samples, events - start, run)
        file.seek(start)
        return header, file.read(min(_SURVEYED_BYTES, header.data_bytes if size < _LARGE_BYTES else size))


def _samples(data: bytes, channels: int, width: int, run: int) -> Floats:
    run = max(run, 1)
    count = len(data) // (width * channels * run) * channels * run
    values = np.frombuffer(data, f"<i{width}", count).reshape(-1, channels, run)
    return values.transpose(0, 2, 1).reshape(-1, channels).astype(float)


def _roughness(samples: Floats, cap: float = np.inf) -> float:
    """Return the mean absolute step between samples, each capped at ``cap``. A wrong layout gives larger steps."""
    return float(np.minimum(np.abs(np.diff(samples, axis=0)), cap).mean()) if len(samples) > 1 else np.inf


def _is_32_bit(data: bytes, header: _NeuroscanHeader) -> bool:
    """Return whether the samples have 32 bits.

    If they do, their upper halves hardly change, or else their lower halves are noise that fills the whole range.
    """
    readings = [_samples(data, header.channels, 4, run) for run in (1, header.run_bytes // 4)]
    upper_halves_are_steady = min(_roughness(samples, 1 << 16) for samples in readings) < 1 << 14
    lower_halves = min(_roughness((samples + (1 << 15)) % (1 << 16)) for samples in readings)
    return upper_halves_are_steady or 1 << 13 < lower_halves < np.inf
