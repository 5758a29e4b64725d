"""Opening a recording of any format, with its channels chosen."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.channels import ChannelOptions, channel_names, select_channels
from streammoped.eeg.roles import NO_SIGNAL, NOT_EEG, USUAL, reasons_to_leave_out
from streammoped.eeg.unit_check import UnitCheck
from streammoped.errors import InputError, printable
from streammoped.stream import MAX_RATE_HZ, Chunk, Gap

from .bids import mark_bad_channels
from .formats import one_recording, open_reader
from .options import FileOptions
from .reader import MAX_TABLE_VALUES, Annotation
from .text.reader import TextReader

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LoadedRecording:
    """A whole recording: its pieces joined, the rows before each gap, and each row's date if it has one."""

    samples: Floats
    gaps: list[tuple[int, Gap]]
    labels: list[str]


class Recording:
    """A file's chosen channels, which can be read once. Every fault is an InputError that names the file.

    ``only_eeg`` and ``known`` are for ``select_channels``. With ``tell``, what is assumed is logged as it is found.
    """

    def __init__(
        self,
        path: str | Path,
        options: FileOptions | None = None,
        channels: ChannelOptions | None = None,
        *,
        need_rate: bool = True,
        only_eeg: bool = True,
        known: Sequence[str] = (),
        tell: bool = False,
    ) -> None:
        self.path = Path(path)
        self.options = options = options or FileOptions()
        self._told: set[str] | None = set() if tell else None
        with self._naming_faults():
            if options.rate is not None and not 0 < options.rate <= MAX_RATE_HZ:
                raise InputError(f"--rate is {options.rate:g}; give one above 0 and up to {MAX_RATE_HZ:g}")
            self.reader = reader = open_reader(source := one_recording(self.path), options)
            mark_bad_channels(reader, source, options.encoding)
            self._tell_notes()
            channels, only_eeg = channels or ChannelOptions(), only_eeg and reader.is_eeg
            self.selection = select_channels(reader.info, channels, reader.rates, only_eeg=only_eeg, known=known)
            stated = self.selection.info.rate
            if stated and options.rate and abs(options.rate / stated - 1) > 0.02:
                raise InputError(f"it states {stated:g} Hz, and --rate says {options.rate:g}; leave out --rate")
            if need_rate and not (stated or options.rate):
                raise InputError(f"the rate is unknown: {reader.no_rate}; give it with --rate HZ")
        self.info = replace(self.selection.info, rate=stated or options.rate or 0.0)
        #: The columns of each chunk that are EEG, and so have an amplitude that their unit can be checked against.
        self._eeg_columns = list(range(len(self.selection.columns))) if only_eeg else []

    def offer_all(self) -> tuple[str, ...]:
        """Read every column of numbers, for a bed to choose among. Returns their kinds, which say what is usual."""
        reader, usual = self.reader, self.selection.columns
        names, no_signal = channel_names(reader.info), reasons_to_leave_out(reader.info, only_eeg=False)
        kinds = reader.info.kinds or ("",) * len(names)
        rates = reader.rates or [0.0] * len(names)
        columns = [i for i, kind in enumerate(kinds) if kind not in ("text", "time") and rates[i] == rates[usual[0]]]
        self.selection = select_channels(reader.info, ChannelOptions(tuple(names[i] for i in columns)), reader.rates)
        self._eeg_columns = [columns.index(usual[index]) for index in self._eeg_columns]
        self.info, reader.optional = replace(self.selection.info, rate=self.info.rate), frozenset(columns) - set(usual)
        return tuple(USUAL if i in usual else NO_SIGNAL if i in no_signal else NOT_EEG for i in columns)

    def annotations(self, *, blanked: bool = True) -> list[Annotation]:
        """Text that is not ``blanked`` is for matching. It goes through ``blank`` before it is shown."""
        with self._naming_faults():
            found = self.reader.annotations()
        self._tell_notes()
        return [replace(one, text=self.blank(one.text)) for one in found] if blanked else found

    def blank(self, text: str) -> str:
        return self.reader.blank(text)

    def chunks(self) -> Iterator[Chunk | Gap]:
        unit_check = UnitCheck(self.selection.picked.units, self._eeg_columns, self.info.rate)
        with self._naming_faults():
            for item in self.reader.read(self.selection.columns):
                if isinstance(item, Gap):
                    yield item
                elif len(item.samples):
                    if unit_check.add(item.samples):
                        self._note(unit_check.notes())
                    yield Chunk(self.selection.derive(item.samples))
        self._note(unit_check.notes())

    def table(self) -> LoadedRecording:
        parts, gaps, labels, rows = [np.empty((0, len(self.info.channels)))], [], list[str](), 0
        if isinstance(self.reader, TextReader):
            self.reader.labels = labels
        for item in self.chunks():
            if isinstance(item, Gap):
                gaps.append((rows, item))
                continue
            parts.append(item.samples)
            if (rows := rows + len(item.samples)) * len(self.info.channels) > MAX_TABLE_VALUES:
                raise InputError(f"{self.path}: over {MAX_TABLE_VALUES:,} values; use replay, or fewer --channels")
        return LoadedRecording(np.concatenate(parts), gaps, labels)

    def _note(self, notes: list[str]) -> None:
        self.reader.note(*notes)
        self._tell_notes()

    def _tell_notes(self) -> None:
        for note in self.reader.notes:
            if self._told is not None and note not in self._told:
                self._told.add(note)
                log.info(printable(f"{self.path.name}: {note}"))

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}; check the path") from None
