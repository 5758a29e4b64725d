"""The recorded signal, in blocks of a few seconds."""

import bisect
import os
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from ..stream import StreamInfo
from .moments import Moment

#: Faster streams are not recorded. This is 256 channels at 4 kHz.
MAX_VALUES_A_SECOND = 1 << 20
_BLOCK_SECONDS = 2.0
#: A temporary recording leaves this much of its disk free, or a quarter of the free space if that is less.
_RESERVE_BYTES = 256 << 20

Interval = tuple[float, float]


@dataclass(frozen=True)
class SignalBlock:
    """Consecutive raw samples from ``start`` on, shaped (time, channels). No montage or filter is applied."""

    start: Moment
    rate: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    samples: NDArray[np.float32]

    @property
    def end(self) -> Moment:
        return self.start.after(len(self.samples) / self.rate)

    @property
    def layout(self) -> tuple[object, ...]:
        return self.rate, self.channels, self.units

    def between(self, since: float, until: float) -> "SignalBlock":
        """Return the part between two positions on the axis. It may be empty."""
        first, last = (round(min(max((at - self.start.at) * self.rate, 0), len(self.samples))) for at in (since, until))
        return replace(self, start=self.start.after(first / self.rate), samples=self.samples[first:last])


class SignalStore(Protocol):
    """A store of signal blocks, which any thread may read."""

    def read(self, since: float, until: float) -> Iterator[SignalBlock]:
        """Yield the stored signal between two positions on the axis, in order."""

    def held(self) -> list[Interval]:
        """Return roughly the intervals of the axis for which signal is stored."""


class BlockBuilder:
    """Collects samples into blocks of 2 s. A flush does not shift later blocks, so they fill an EDF's records."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self._size = max(1, round(_BLOCK_SECONDS * info.rate))
        self._start: Moment | None = None
        self._parts: list[NDArray[np.float32]] = []
        #: How many more samples fit in the present block, and where on the axis the next sample should be.
        self._room, self._next = self._size, np.nan

    def add(self, start: Moment, samples: Floats) -> list[SignalBlock]:
        blocks, rate = [], self.info.rate
        if not abs(start.at - self._next) < 0.5 / rate:
            blocks, self._room = self.flush(), self._size
        self._next = start.at + len(samples) / rate
        with np.errstate(over="ignore"):
            values = samples.astype("<f4")
        done = 0
        while done < len(values):
            self._start = self._start or start.after(done / rate)
            self._parts.append(part := values[done : done + self._room])
            done, self._room = done + len(part), self._room - len(part)
            if not self._room:
                blocks, self._room = blocks + self.flush(), self._size
        return blocks

    def flush(self) -> list[SignalBlock]:
        start, parts, info = self._start, self._parts, self.info
        self._start, self._parts = None, []
        return [SignalBlock(start, info.rate, info.channels, info.units, np.concatenate(parts))] if start else []


class TemporarySignal:
    """A ``SignalStore`` in a temporary file. It leaves at least ``reserve`` bytes of the disk free."""

    def __init__(self, folder: Path | None = None, reserve: int = 0) -> None:
        self._folder = folder or Path(tempfile.gettempdir())
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        self._reserve = max(reserve, min(_RESERVE_BYTES, shutil.disk_usage(self._folder).free // 4))
        #: For each block: a copy with no samples, their offset in the file, and their number.
        self._index: list[tuple[SignalBlock, int, int]] = []

    def check_room(self, count: int) -> None:
        """Raise OSError unless the disk can spare ``count`` bytes."""
        if (lacking := self._reserve + count - shutil.disk_usage(self._folder).free) > 0:
            needed = f"at least {lacking / 1e6:.1f} MB more is needed, since {self._reserve / 1e6:.0f} MB stay free"
            raise OSError(f"the disk of {self._folder.absolute()} has too little room: {needed}")

    def add(self, block: SignalBlock) -> None:
        self.check_room(block.samples.nbytes)
        offset = self._file.tell()
        self._file.write(block.samples.tobytes())
        self._file.flush()
        self._index.append((replace(block, samples=block.samples[:0].copy()), offset, len(block.samples)))

    def read(self, since: float, until: float) -> Iterator[SignalBlock]:
        first, last = (bisect.bisect(self._index, at, key=lambda entry: entry[0].start.at) for at in (since, until))
        for empty, offset, count in self._index[max(first - 1, 0) : last]:
            data = os.pread(self._file.fileno(), 4 * count * len(empty.channels), offset)
            block = replace(empty, samples=np.frombuffer(data, "<f4").reshape(count, -1)).between(since, until)
            if len(block.samples):
                yield block

    def held(self) -> list[Interval]:
        if not self._index:
            return []
        last, _, count = self._index[-1]
        return [(self._index[0][0].start.at, last.start.at + count / last.rate)]

    def close(self) -> None:
        self._file.close()
