"""Reads an MNE ``Raw``, whether a user passed it in or a file was opened as one."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.conversions import MneOrigin
from streammoped.eeg.roles import EEG_KINDS, MARKED_BAD, NOT_EEG, is_electrode
from streammoped.errors import InputError, require
from streammoped.stream import Chunk, Gap, StreamInfo

from ..compression import stream_name
from ..padding import PADDING, PAUSED, Padding
from ..reader import CHUNK_VALUES, DEFAULT_STREAM, MAX_ANNOTATIONS, Annotation, Reader
from ..sample_dates import SampleDates
from .quiet import suppress_output

#: Annotations that begin with one of these mark a place where two pieces were joined.
_JOINS = ("new segment", "boundary", "edge boundary")
#: Annotations that cover the filler samples of a pause.
_PAUSES = (PADDING.lower(), "bad_disconnection")
#: The numbers of extra samples that are read on each side of a range, one after another until reading succeeds.
_MARGINS = (0, 7, 1000)
#: NEDF stores samples in blocks of this many.
_NEDF_BLOCK = 5
_PATIENT_FIELDS = ("first_name", "middle_name", "last_name", "his_id")


class RawReader(Reader):
    """Reads a ``Raw`` in pieces, as samples and gaps. It neither loads nor changes the ``Raw``.

    ``has_units`` is False if MNE labels the values as volts although their file gives no unit.
    """

    format = "Raw"

    def __init__(self, raw: Any, name: str, *, has_units: bool = True) -> None:
        self._raw = raw
        volts = require("mne", "mne").io.constants.FIFF.FIFF_UNIT_V
        units = tuple("V" if has_units and channel["unit"] == volts else "" for channel in raw.info["chs"])
        began = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None) + timedelta(seconds=raw.first_time)
        rate = float(raw.info["sfreq"])
        self.info = StreamInfo(name, tuple(raw.ch_names), rate, kinds=_kinds(raw), units=units, local_start=began)
        #: The pauses that MNE does not report: for a sample's index, how many are missing before it.
        self._pauses: dict[int, int] = {}
        patient = raw.info["subject_info"] or {}
        self.add_patient_words(" ".join(str(patient.get(field) or "") for field in _PATIENT_FIELDS))
        if bad := ", ".join(raw.info["bads"]):
            self.note(f"marked bad, and left out unless --channels or a calibration has them: {bad}")

    @classmethod
    def from_user(cls, raw: Any) -> "RawReader":
        """Return the reader for a Raw that a user passed in.

        Its start time is taken as UTC, as MNE defines it. A file's is not, because recorders write their local time.
        """
        path = next(filter(None, raw.filenames), None)
        reader = cls(raw, stream_name(Path(path)) if path else DEFAULT_STREAM)
        reader.seconds = raw.n_times / reader.info.rate
        if began := reader.info.local_start:
            reader.dates = SampleDates(np.array([began], "datetime64[us]"), UTC)
            reader.mne_origin = MneOrigin(raw.info["meas_date"], float(raw.first_time))
        return reader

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


def _kinds(raw: Any) -> tuple[str, ...]:
    """Return each channel's kind. Beside EEG, a type such as EOG holds even for a channel named after an electrode."""
    types, bad = raw.get_channel_types(), set(raw.info["bads"])
    has_eeg = any(kind in EEG_KINDS for kind in types)
    kinds = []
    for name, kind in zip(raw.ch_names, types, strict=True):
        overrides_name = has_eeg and kind not in (*EEG_KINDS, "stim") and is_electrode(name)
        kinds.append(MARKED_BAD if name in bad else NOT_EEG if overrides_name else kind)
    return tuple(kinds)
