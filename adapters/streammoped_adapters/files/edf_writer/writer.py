"""Turning samples into records, a few at a time."""

from collections.abc import Sequence
from datetime import datetime
from typing import BinaryIO

import numpy as np

from streammoped._arrays import Floats

from ..reader import CHUNK_VALUES, Annotation
from .header import EdfChannel, header
from .layout import RecordLayout


class EdfWriter:
    """Give it all samples of the layout's stretches in order, then ``finish``. ``wide`` makes it BDF."""

    def __init__(
        self,
        file: BinaryIO,
        channels: Sequence[EdfChannel],
        layout: RecordLayout,
        annotations: Sequence[Annotation],
        start: datetime | None,
        wide: bool,
    ) -> None:
        self._file, self._layout, self._width = file, layout, 3 if wide else 2
        self._top = 1 << (8 * self._width - 1)
        self._low, high = np.array([channel.range(2 * self._top) for channel in channels], float).T
        #: Each channel's resolution.
        self.steps = (high - self._low) / (2 * self._top - 1)
        self._texts, text_bytes = layout.annotate(annotations)
        self._text_bytes = -(-text_bytes // self._width) * self._width
        self._last = np.clip(0.0, self._low, high)
        self._waiting, self._records = np.empty((0, len(channels))), 0
        file.write(header(channels, layout, start, self._width, self._text_bytes))

    def add(self, first: int, samples: Floats) -> None:
        """The format has no missing value, so the last one is held over it, as over padding."""
        self._pad(self._layout.index(first))
        if not (known := np.isfinite(samples)).all():
            rows = np.maximum.accumulate(np.where(known, np.arange(1, len(samples) + 1)[:, None], 0))
            samples = np.take_along_axis(np.vstack([self._last, samples]), rows, axis=0)
        self._last = samples[-1]
        self._append(samples)

    def finish(self) -> None:
        self._pad(self._layout.records * self._layout.size)

    def _pad(self, index: int) -> None:
        while (lacking := index - self._records * self._layout.size - len(self._waiting)) > 0:
            self._append(np.tile(self._last, (min(lacking, CHUNK_VALUES // len(self._last)), 1)))

    def _append(self, samples: Floats) -> None:
        samples, size = np.concatenate([self._waiting, samples]), self._layout.size
        count = len(samples) // size
        whole, self._waiting = samples[: count * size], samples[count * size :]
        digits = np.clip(np.rint((whole - self._low) / self.steps), 0, 2 * self._top - 1) - self._top
        for record in digits.reshape(count, size, samples.shape[1]):
            values = np.ascontiguousarray(record.T, "<i4").view(np.uint8).reshape(-1, 4)[:, : self._width]
            text = self._layout.stamp(self._records) + self._texts.get(self._records, b"")
            self._file.write(values.tobytes() + text.ljust(self._text_bytes, b"\0"))
            self._records += 1
