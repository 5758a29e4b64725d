"""Reads EDF, EDF+ and BDF files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.errors import InputError
from streammoped.stream import Chunk, Gap, StreamInfo

from ..compression import plain_name, unpacked
from ..options import FileOptions
from ..padding import PADDING, PAUSED, Padding
from ..reader import Annotation, Reader
from .header import DAMAGED, read_header
from .records import EdfRecords, RecordClock


class EdfReader(Reader):
    """Reads EDF, EDF+ and BDF. edfio decodes one batch of records at a time, so memory does not grow with the file."""

    def __init__(self, path: Path, options: FileOptions) -> None:
        self._records = records = EdfRecords(path, options.encoding)
        header = records.header
        if header.only_annotations:
            raise InputError(
                "it holds only annotations; give the recording that they belong to, "
                "and for evaluate this file as --annotations"
            )
        self._signals = signals = [signal for signal in header.signals if not signal.holds_annotations]
        self.format, self.rates = header.format, [signal.samples / header.record_seconds for signal in signals]
        labels = tuple(signal.label for signal in signals)
        units = tuple(signal.unit if signal.has_range else "" for signal in signals)
        self.info = StreamInfo(plain_name(path).stem, labels, max(self.rates), units=units, local_start=header.start)
        self.seconds = None if records.can_pause else records.count * header.record_seconds
        self.add_patient_words(header.patient)
        if 0 < header.claimed_records < records.count:
            self.note(f"the header counts {header.claimed_records} records; all {records.count} in the file are read")
        elif header.claimed_records == records.count + 1 or (records.extra_bytes and header.claimed_records < 0):
            self.note(f"the last record ({records.count + 1}) is cut short, and is left out")

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        with unpacked(path) as file:
            return not read_header(file).only_annotations

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        for signal in (self._signals[column] for column in columns if column not in self.optional_columns):
            if signal.has_range is None:
                raise InputError(f"the range of {signal.label} is no number; leave it out with --channels")
            if not signal.has_range:
                self.note(f"the range of {signal.label} has no width, so its values are the converter's counts")
        padding = Padding(self.rates[columns[0]])
        return padding.cut(self._read(columns, padding))

    def _read(self, columns: list[int], padding: Padding) -> Iterator[Chunk | Gap]:
        records, rate = self._records, self.rates[columns[0]]
        clock = RecordClock(records.header.record_seconds, rate)
        for first, data in records.batches():
            count = len(data) // records.record_bytes
            # In a continuous file only the first record's stamp matters.
            stamped = range(count if records.can_pause else first == 0)
            pauses = [clock.add_record(records.onset(data, record)) for record in stamped]
            for record in range(count if PADDING.encode() in data else 0):
                for began, duration, texts in records.annotation_lists(data, record):
                    if PADDING.encode() in texts.split(b"\x14"):
                        padding.add(clock.time(began), duration)
            samples = self._decode(data, count, columns)
            size, start = len(samples) // count, 0
            for record, missing in enumerate(pauses if records.can_pause else ()):
                if missing != 0:
                    yield Chunk(samples[start * size : record * size])
                    if missing is None:
                        raise InputError(f"record {first + record + 1} has no valid start time; export it again")
                    yield Gap(missing, PAUSED)
                    start = record
            self.progress = (first + count) / records.count
            yield Chunk(samples[start * size :])
        if (early := max(clock.max_early_seconds, clock.drift)) > 0.5 / rate:
            self.note(f"records are stamped up to {early:.3g} s early, and are read one after another")
        if (claimed_records := records.header.claimed_records) > records.count + 1:
            raise InputError(
                f"it ends in record {records.count + 1}, and its header claims {claimed_records}; copy it again"
            )

    def _decode(self, data: bytes, count: int, columns: list[int]) -> Floats:
        import edfio  # Imported here because this module is loaded for files of every format.

        header = self._records.header
        read = edfio.read_bdf if header.sample_bytes == 3 else edfio.read_edf
        try:
            signals = read(header.with_record_count(count) + data, header_encoding="latin-1").signals
            samples = np.array([signals[column].data for column in columns]).T
        except (ValueError, ArithmeticError, IndexError):
            raise InputError(DAMAGED) from None
        samples[:, [self._signals[column].has_range is None for column in columns]] = np.nan
        return samples

    def annotations(self) -> list[Annotation]:
        return self._records.annotations(RecordClock(self._records.header.record_seconds, self.info.rate))

    def align_annotations(self, annotations: list[Annotation]) -> list[Annotation]:
        self._records.annotations(clock := RecordClock(self._records.header.record_seconds, self.info.rate))
        return [replace(annotation, onset=clock.time(annotation.onset)) for annotation in annotations]
