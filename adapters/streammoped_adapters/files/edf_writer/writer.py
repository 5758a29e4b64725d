"""Writes samples as EDF+ or BDF+ records, a few records at a time."""

from collections.abc import Sequence
from datetime import datetime
from typing import BinaryIO

import numpy as np

from streammoped._arrays import Floats

from ..reader import CHUNK_VALUES, Annotation
from .header import EdfChannel, header
from .layout import RecordLayout


class EdfWriter:
    """Writes an EDF+ file, or with ``is_bdf`` a BDF+ file. Call ``add`` with all samples in order, then ``finish``."""

    def __init__(
        self,
        file: BinaryIO,
        channels: Sequence[EdfChannel],
        layout: RecordLayout,
        annotations: Sequence[Annotation],
        start: datetime | None,
        is_bdf: bool,
    ) -> None:
        self._file, self._layout, self._sample_bytes = file, layout, 3 if is_bdf else 2
        self._half_range = 1 << (8 * self._sample_bytes - 1)
        self._low, high = np.array([channel.range(2 * self._half_range) for channel in channels], float).T
        #: Each channel's resolution.
        self.steps = (high - self._low) / (2 * self._half_range - 1)
        self._texts, text_bytes = layout.annotate(annotations)
        self._text_bytes = -(-text_bytes // self._sample_bytes) * self._sample_bytes
        self._last = np.clip(0.0, self._low, high)
        self._pending, self._records = np.empty((0, len(channels))), 0
        file.write(header(channels, layout, start, self._sample_bytes, self._text_bytes))

    def add(self, first: int, samples: Floats) -> None:
        """Write samples from the sample ``first`` on.

        EDF has no missing value, so NaN and padding repeat the last value.
        """
        self._pad(self._layout.index(first))
        if not (known := np.isfinite(samples)).all():
            rows = np.maximum.accumulate(np.where(known, np.arange(1, len(samples) + 1)[:, None], 0))
            samples = np.take_along_axis(np.vstack([self._last, samples]), rows, axis=0)
        self._last = samples[-1]
        self._append(samples)

    def finish(self) -> None:
        self._pad(self._layout.records * self._layout.size)

    def _pad(self, index: int) -> None:
        while (lacking := index - self._records * self._layout.size - len(self._pending)) > 0:
            self._append(np.tile(self._last, (min(lacking, CHUNK_VALUES // len(self._last)), 1)))

    def _append(self, samples: Floats) -> None:
        samples, size = np.concatenate([self._pending, samples]), self._layout.size
        count = len(samples) // size
        whole, self._pending = samples[: count * size], samples[count * size :]
        digits = np.clip(np.rint((whole - self._low) / self.steps), 0, 2 * self._half_range - 1) - self._half_range
        for record in digits.reshape(count, size, samples.shape[1]):
            values = np.ascontiguousarray(record.T, "<i4").view(np.uint8).reshape(-1, 4)[:, : self._sample_bytes]
            text = self._layout.stamp(self._records) + self._texts.get(self._records, b"")
            self._file.write(values.tobytes() + text.ljust(self._text_bytes, b"\0"))
            self._records += 1
