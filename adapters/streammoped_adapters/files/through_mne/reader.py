"""The base class of the readers that use MNE. MNE itself is imported only when a file is opened."""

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

from ..compression import GZIP_REFUSAL, first_bytes, is_gzipped, plain_name
from ..options import FileOptions
from ..padding import PADDING, PAUSED, Padding
from ..reader import CHUNK_VALUES, MAX_ANNOTATIONS, Annotation, Reader
from ..signatures import format_by_signature
from .companions import main_file
from .opening import open_raw
from .quiet import suppress_output
from .spec import MneFormat

#: Annotations that begin with one of these mark a place where two pieces were joined.
_JOINS = ("new segment", "boundary", "edge boundary")
#: Annotations that cover the filler samples of a pause.
_PAUSES = (PADDING.lower(), "bad_disconnection")
#: The numbers of extra samples that are read on each side of a range, one after another until reading succeeds.
_MARGINS = (0, 7, 1000)
#: NEDF stores samples in blocks of this many.
_NEDF_BLOCK = 5
_PATIENT_FIELDS = ("first_name", "middle_name", "last_name", "his_id")


class MneReader(Reader):
    """Reads a recording through MNE, as samples and gaps. Each format's subclass sets ``mne_format``."""

    mne_format: MneFormat
    #: False for a format that is read only when the user names the file.
    found_in_folders = True

    def __init__(self, path: Path, options: FileOptions) -> None:
        mne_format = self._format_of(path)
        if not mne_format.reads_gzip and path.is_file() and is_gzipped(path):
            raise InputError(GZIP_REFUSAL)
        raw, notes = open_raw(path, mne_format, options.encoding)
        self._raw = raw
        self.format = f"{mne_format.name} (through MNE)"
        self.note(*notes)
        volts = require("mne", "mne").io.constants.FIFF.FIFF_UNIT_V
        units = tuple("V" if mne_format.has_units and channel["unit"] == volts else "" for channel in raw.info["chs"])
        began = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        name, rate = plain_name(path.resolve() if path.is_dir() else path).stem, float(raw.info["sfreq"])
        kinds = tuple(raw.get_channel_types())
        self.info = StreamInfo(name, tuple(raw.ch_names), rate, kinds=kinds, units=units, local_start=began)
        self._pauses = self._find_pauses(path)
        patient = raw.info["subject_info"] or {}
        self.add_patient_words(" ".join(str(patient.get(field) or "") for field in _PATIENT_FIELDS))

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return cls._matches(path) and not format_by_signature(path)

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        """Also accept a file that has another format's signature, since it is a recording all the same."""
        first_bytes(path, 16)  # Raises for a file that cannot be examined, so that the file is reported.
        return cls.found_in_folders and main_file(path) == path and cls._matches(path)

    @classmethod
    def _matches(cls, path: Path) -> bool:
        """Return whether the path can be in this format. A subclass overrides this if text has its suffix too."""
        return path.is_file() or path.is_dir()

    def _format_of(self, path: Path) -> MneFormat:
        """Return the file's format. A subclass overrides this if several formats share its suffix."""
        return self.mne_format

    def _find_pauses(self, path: Path) -> dict[int, int]:
        """Return the pauses that MNE does not report: for a sample's index, how many are missing before it."""
        return {}

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        rate, annotations = self.info.rate, self._mne_annotations()
        padding, joins = Padding(rate), set()
        for annotation in annotations:
            start, text = math.floor(annotation.onset * rate + 0.501), annotation.text.lower()
            if text in _PAUSES and (count := round(annotation.duration * rate)):
                start, stop = self._widen_to_filler(columns, start, start + count)
                padding.add(start / rate, (stop - start) / rate)
            elif text.startswith((*_JOINS, *_PAUSES)) and 1 < start < self._raw.n_times:
                joins.add(start)
        return padding.cut(self._read(columns, joins))

    def _widen_to_filler(self, columns: list[int], start: int, stop: int) -> tuple[int, int]:
        """Widen a pause by a sample on each side where that is zero or NaN.

        Some readers mark a pause one sample off.
        """

        def is_filler(sample: int) -> bool:
            return (
                0 <= sample < self._raw.n_times
                and not np.nan_to_num(self._read_range(columns, sample, sample + 1)).any()
            )

        return start - is_filler(start - 1), stop + is_filler(stop)

    def _read(self, columns: list[int], joins: set[int]) -> Iterator[Chunk | Gap]:
        total = int(self._raw.n_times)
        breaks = dict.fromkeys(joins, 0) | {sample: count for sample, count in self._pauses.items() if sample < total}
        edges = sorted({*range(0, total, max(1, CHUNK_VALUES // len(self.info.channels))), *breaks, total})
        for start, stop in itertools.pairwise(edges):
            if start in breaks:
                yield Gap(breaks[start], PAUSED if breaks[start] else "pieces of the recording were joined")
            samples = self._read_range(columns, start, stop)
            self.progress = stop / total
            yield Chunk(samples)

    def _read_range(self, columns: list[int], start: int, stop: int) -> Floats:
        """Return the samples from ``start`` up to ``stop``.

        MNE's NEDF reader fails on a range that starts inside a block, and its NSx and Neuroscan readers fail at some
        edges. A slightly wider range is therefore read.
        """
        for margin in _MARGINS:
            first, last = max(start - margin, 0) // _NEDF_BLOCK * _NEDF_BLOCK, min(stop + margin, self._raw.n_times)
            try:
                with suppress_output(), np.errstate(invalid="ignore"):
                    samples = self._raw.get_data(columns, first, last, verbose="critical")
                return samples[:, start - first : stop - first].T
            except Exception as error:
                cause = type(error).__name__
        raise InputError(f"it is damaged after sample {start} ({cause}); copy it again")

    def annotations(self) -> list[Annotation]:
        rate = self.info.rate

        def paused_before(onset: float) -> float:
            return sum(count for sample, count in self._pauses.items() if sample <= onset * rate) / rate

        return [
            replace(annotation, onset=annotation.onset + paused_before(annotation.onset))
            for annotation in self._mne_annotations()
        ]

    def _mne_annotations(self) -> list[Annotation]:
        """Return MNE's annotations, whose times do not count the pauses in ``_pauses``."""
        return [
            Annotation(
                float(entry["onset"] - self._raw.first_time), float(entry["duration"]), str(entry["description"])
            )
            for entry in self._raw.annotations[:MAX_ANNOTATIONS]
        ]
