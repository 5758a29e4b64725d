"""Opens a recording of any format and chooses its channels."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.channels import ChannelOptions, channel_names, select_channels
from streammoped.eeg.roles import NO_SIGNAL, NOT_EEG, USUAL, reasons_to_leave_out
from streammoped.eeg.unit_check import UnitCheck
from streammoped.eeg.units import microvolts
from streammoped.errors import InputError, printable
from streammoped.stream import MAX_RATE_HZ, Chunk, Gap

from .bids import mark_bad_channels
from .formats import open_reader, resolve_recording
from .options import FileOptions
from .reader import MAX_TABLE_VALUES, Annotation, Reader

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoadedRecording:
    """A whole recording in memory."""

    #: All pieces, joined.
    samples: Floats
    #: Each gap, with the number of rows before it.
    gaps: list[tuple[int, Gap]]
    #: Each row's date as it is written, if a table has dates as text.
    labels: list[str]
    #: Each row's local date and time, if the reader has parsed them already.
    row_dates: np.ndarray | None = None


class TooLarge(InputError):
    """The error for a recording that has too many values to be held in memory."""


class OpenRecording:
    """The chosen channels of a recording, which can be read once. Every failure is an InputError that names it.

    ``label`` is that name, and ``make_reader`` returns the recording's reader. ``only_eeg`` and ``known`` are passed to
    ``select_channels``. With ``log_notes``, the reader's notes are logged as they arise.
    """

    def __init__(
        self,
        label: str,
        make_reader: Callable[[], Reader],
        options: FileOptions,
        channels: ChannelOptions | None = None,
        *,
        need_rate: bool = True,
        only_eeg: bool = True,
        known: Sequence[str] = (),
        log_notes: bool = False,
    ) -> None:
        self.label, self.options = label, options
        self._logged_notes: set[str] | None = set() if log_notes else None
        with self._errors_with_label():
            if options.rate is not None and not 0 < options.rate <= MAX_RATE_HZ:
                raise InputError(f"--rate is {options.rate:g}; give one above 0 and up to {MAX_RATE_HZ:g}")
            self.reader = reader = make_reader()
            self._log_new_notes()
            channels, only_eeg = channels or ChannelOptions(), only_eeg and reader.is_eeg
            self.selection = select_channels(reader.info, channels, reader.rates, only_eeg=only_eeg, known=known)
            stated = self.selection.info.rate
            if stated and options.rate and abs(options.rate / stated - 1) > 0.02:
                raise InputError(f"it states {stated:g} Hz, and --rate says {options.rate:g}; leave out --rate")
            if need_rate and not (stated or options.rate):
                raise InputError(f"the rate is unknown: {reader.no_rate_reason}; give it with --rate HZ")
        self.info = replace(self.selection.info, rate=stated or options.rate or 0.0)
        #: The columns of each chunk that are EEG. Their amplitude is checked against their unit.
        self._eeg_columns = list(range(len(self.selection.columns))) if only_eeg else []
        self._unit_factors: Floats | None = None

    def convert_to(self, units: Sequence[str]) -> None:
        """Convert the samples to ``units``. A channel is converted only if both of its units are known voltages."""
        if not units or len(units) != len(self.info.units):
            return
        own, wanted = (np.array(list(map(microvolts, each)), float) for each in (self.info.units, units))
        factors = np.nan_to_num(own / wanted, nan=1.0)
        if len(changed := np.flatnonzero(factors != 1)):
            example = f"from {self.info.units[changed[0]]} to {units[changed[0]]}"
            self._note([f"its samples are converted {example}, the unit of the calibration"])
            converted = (
                unit if factor == 1 else new for unit, new, factor in zip(self.info.units, units, factors, strict=True)
            )
            self.info, self._unit_factors = replace(self.info, units=tuple(converted)), factors

    def select_all_numeric(self) -> tuple[str, ...]:
        """Select every numeric column, so that a bed can choose among them.

        Returns a kind for each column, which says whether it is chosen by default.
        """
        reader, usual = self.reader, self.selection.columns
        names, no_signal = channel_names(reader.info), reasons_to_leave_out(reader.info, only_eeg=False)
        kinds = reader.info.kinds or ("",) * len(names)
        rates = reader.rates or [0.0] * len(names)
        columns = [i for i, kind in enumerate(kinds) if kind not in ("text", "time") and rates[i] == rates[usual[0]]]
        self.selection = select_channels(reader.info, ChannelOptions(tuple(names[i] for i in columns)), reader.rates)
        self._eeg_columns = [columns.index(usual[index]) for index in self._eeg_columns]
        self.info = replace(self.selection.info, rate=self.info.rate)
        reader.optional_columns = frozenset(columns) - set(usual)
        return tuple(USUAL if i in usual else NO_SIGNAL if i in no_signal else NOT_EEG for i in columns)

    def annotations(self, *, redacted: bool = True) -> list[Annotation]:
        """Return the file's annotations, by default with the patient's words hidden.

        Text that is not ``redacted`` is only for matching, and must go through ``redact`` before it is shown.
        """
        with self._errors_with_label():
            found = self.reader.annotations()
        self._log_new_notes()
        return [replace(annotation, text=self.redact(annotation.text)) for annotation in found] if redacted else found

    def redact(self, text: str) -> str:
        return self.reader.redact(text)

    def chunks(self) -> Iterator[Chunk | Gap]:
        unit_check = UnitCheck(self.selection.picked.units, self._eeg_columns, self.info.rate)
        with self._errors_with_label():
            for item in self.reader.read(self.selection.columns):
                if isinstance(item, Gap):
                    yield item
                elif len(item.samples):
                    if unit_check.add(item.samples):
                        self._note(unit_check.notes())
                    samples = self.selection.derive(item.samples)
                    yield Chunk(samples if self._unit_factors is None else samples * self._unit_factors)
        self._note(unit_check.notes())

    def table(self, limit: int = MAX_TABLE_VALUES) -> LoadedRecording:
        """Read the whole recording into memory, or raise TooLarge if it has over ``limit`` values."""
        width = len(self.info.channels)
        too_large = TooLarge(f"{self.label}: over {limit:,} values; use replay, or fewer --channels")
        if (self.reader.seconds or 0) * self.info.rate * width > limit:
            raise too_large
        parts, gaps, labels, rows = [], [], list[str](), 0
        self.reader.labels = labels
        for item in self.chunks():
            if isinstance(item, Gap):
                gaps.append((rows, item))
                continue
            parts.append(item.samples)
            if (rows := rows + len(item.samples)) * width > limit:
                raise too_large
        samples = np.empty((rows, width))
        while parts:  # Each part is released as it is copied, so that the recording is not held twice.
            part = parts.pop()
            samples[rows - len(part) : rows] = part
            rows -= len(part)
        return LoadedRecording(samples, gaps, labels, self.reader.row_dates)

    def _note(self, notes: list[str]) -> None:
        self.reader.note(*notes)
        self._log_new_notes()

    def _log_new_notes(self) -> None:
        for note in self.reader.notes:
            if self._logged_notes is not None and note not in self._logged_notes:
                self._logged_notes.add(note)
                log.info(printable(f"{Path(self.label).name}: {note}"))

    @contextmanager
    def _errors_with_label(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror or error}; check the path") from None


class RecordingFile(OpenRecording):
    """An open recording in a file of any format. ``choices`` are the keyword arguments of ``OpenRecording``."""

    def __init__(
        self,
        path: str | Path,
        options: FileOptions | None = None,
        channels: ChannelOptions | None = None,
        **choices: Any,
    ) -> None:
        self.path = Path(path)
        super().__init__(str(self.path), self._open_reader, options or FileOptions(), channels, **choices)

    def _open_reader(self) -> Reader:
        reader = open_reader(source := resolve_recording(self.path), self.options)
        mark_bad_channels(reader, source, self.options.encoding)
        return reader
