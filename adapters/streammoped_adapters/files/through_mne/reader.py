"""A recording that MNE has opened, as samples and gaps."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError, require
from streammoped.stream import Chunk, Gap, StreamInfo

from ..compression import plain_name
from ..padding import PADDING, PAUSED, Padding
from ..reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader
from .formats import PERSYST, Format
from .opening import open_raw
from .persyst import pauses
from .silence import silenced

_JOINS = ("new segment", "boundary", "edge boundary")
_PAUSES = (PADDING.lower(), "bad_disconnection")
_MARGINS, _NEDF_BLOCK = (0, 7, 1000), 5
_PATIENT_FIELDS = ("first_name", "middle_name", "last_name", "his_id")


class MneReader(Reader):
    def __init__(self, path: Path, kind: Format, encoding: str | None = None) -> None:
        self._raw, notes = open_raw(path, kind, encoding)
        raw, self.format = self._raw, f"{kind.name} (through MNE)"
        self.note(*notes)
        volts = require("mne", "mne").io.constants.FIFF.FIFF_UNIT_V
        units = tuple("V" if kind.has_units and one["unit"] == volts else "" for one in raw.info["chs"])
        began = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        name, rate = plain_name(path.resolve() if path.is_dir() else path).stem, float(raw.info["sfreq"])
        kinds = tuple(raw.get_channel_types())
        self.info = StreamInfo(name, tuple(raw.ch_names), rate, kinds=kinds, units=units, local_start=began)
        #: The samples that were never recorded, before each of some that were.
        self._pauses = pauses(path, rate) if kind is PERSYST else {}
        patient = raw.info["subject_info"] or {}
        self.keep_private(" ".join(str(patient.get(field) or "") for field in _PATIENT_FIELDS))

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        rate, marks = self.info.rate, self._marks()
        padding, joins = Padding(rate), set()
        for mark in marks:
            start, text = math.floor(mark.onset * rate + 0.501), mark.text.lower()
            if text in _PAUSES and (count := round(mark.duration * rate)):
                start, stop = self._with_filler(columns, start, start + count)
                padding.add(start / rate, (stop - start) / rate)
            elif text.startswith((*_JOINS, *_PAUSES)) and 1 < start < self._raw.n_times:
                joins.add(start)
        return padding.cut(self._read(columns, joins))

    def _with_filler(self, columns: list[int], start: int, stop: int) -> tuple[int, int]:
        """Some readers mark a pause one sample off. The zeros or NaN that fill it show where it is."""

        def is_filler(sample: int) -> bool:
            return (
                0 <= sample < self._raw.n_times and not np.nan_to_num(self._samples(columns, sample, sample + 1)).any()
            )

        return start - is_filler(start - 1), stop + is_filler(stop)

    def _read(self, columns: list[int], joins: set[int]) -> Iterator[Chunk | Gap]:
        total = int(self._raw.n_times)
        breaks = dict.fromkeys(joins, 0) | {sample: count for sample, count in self._pauses.items() if sample < total}
        edges = sorted({*range(0, total, max(1, CHUNK_VALUES // len(self.info.channels))), *breaks, total})
        for start, stop in itertools.pairwise(edges):
            if start in breaks:
                yield Gap(breaks[start], PAUSED if breaks[start] else "pieces of the recording were joined")
            samples = self._samples(columns, start, stop)
            self.progress = stop / total
            yield Chunk(samples)

    def _samples(self, columns: list[int], start: int, stop: int) -> Floats:
        """NEDF's reader fails inside a block, and those of NSx and Neuroscan on an edge. So a little more is read."""
        for margin in _MARGINS:
            first, last = max(start - margin, 0) // _NEDF_BLOCK * _NEDF_BLOCK, min(stop + margin, self._raw.n_times)
            try:
                with silenced(), np.errstate(invalid="ignore"):
                    samples = self._raw.get_data(columns, first, last, verbose="critical")
                return samples[:, start - first : stop - first].T
            except Exception as error:
                cause = type(error).__name__
        raise InputError(f"it is damaged after sample {start} ({cause}); copy it again")

    def annotations(self) -> list[Annotation]:
        rate = self.info.rate

        def paused_before(onset: float) -> float:
            return sum(count for sample, count in self._pauses.items() if sample <= onset * rate) / rate

        return [replace(one, onset=one.onset + paused_before(one.onset)) for one in self._marks()]

    def _marks(self) -> list[Annotation]:
        """Among the samples that the file holds."""
        return [
            Annotation(float(one["onset"] - self._raw.first_time), float(one["duration"]), str(one["description"]))
            for one in self._raw.annotations[:MAX_ANNOTATIONS]
        ]
