"""``read``, and the ``Recording`` that it returns."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import ArrayLike
from streammoped_adapters.files.reader import CHUNK_VALUES, Reader
from streammoped_adapters.files.recording import LoadedRecording, OpenRecording, TooLarge

from .._arrays import Floats
from ..columns import is_raw
from ..display import ShortSummary, duration_text
from ..eeg.channels import list_left_out
from ..eeg.roles import USUAL
from ..errors import InputError
from ..monitoring.calibration.record import Calibration
from ..options import check_keys
from ..plugins import Annotation
from ..python_messages import in_python_terms, python_errors
from ..stream import Chunk, Gap
from .opening import READING_OPTIONS, can_reopen, given_options, is_path, open_source

if TYPE_CHECKING:
    from mne.io import BaseRaw
    from pandas import DataFrame

#: What ``read``, ``replay`` and ``segment`` accept.
RecordingSource: TypeAlias = "str | os.PathLike[str] | Recording | BaseRaw | DataFrame | Mapping[str, Any] | ArrayLike"

#: A file or a Raw with more values than this is loaded only when its samples are asked for.
_PRELOADED_VALUES = 25_000_000
#: The most values that ``Recording.samples`` holds. They take 4 GB, and a day of 19 channels at 256 Hz has fewer.
_MAX_VALUES = 500_000_000


def read(source: RecordingSource, **file_options: Any) -> "Recording":
    """Read a recording, and choose its channels as the commands do.

    source: the path of a file in any supported format, an MNE ``Raw``, a DataFrame, a dict of columns, or an array
    file_options: the commands' file and channel options, such as ``rate``, ``channels``, ``montage`` and ``unit``

    By default an EEG recording's other signals, such as the ECG, are left out. ``preset="sensors"`` keeps them. For an
    array, which is shaped (time, channels), ``channels`` names the columns.

    Raises ``InputError`` if the source cannot be read, or its rate is unknown.

    >>> import streammoped
    >>> recording = streammoped.read({"time (s)": [0.0, 0.5, 1.0], "flow": [3.1, 3.2, 3.0], "level": [7, 7, 8]})
    >>> recording.channels, recording.rate, recording.samples.shape
    (('flow', 'level'), 2.0, (3, 2))
    """
    with python_errors():
        check_keys(file_options, READING_OPTIONS, "read")
        return Recording(source, given_options(file_options))


def open_any(
    source: Any, values: Mapping[str, Any], calibration: Calibration | None = None, *, need_rate: bool = True
) -> OpenRecording:
    """Call ``open_source`` on any source, including a ``Recording``."""
    if not isinstance(source, Recording):
        return open_source(source, values, calibration, need_rate=need_rate)
    opened = open_source(_RecordingReader(source), values, calibration, need_rate=need_rate)
    opened.selection.left_out.update(source.left_out)
    return opened


def paths_of(source: Any) -> list[Path]:
    """Return the files that a source was read from."""
    if isinstance(source, Recording):
        return source._paths
    paths = [source] if is_path(source) else source.filenames if is_raw(source) else []
    return [Path(path).absolute() for path in paths if path]


class Recording:
    """A recording's chosen channels and its annotations, as ``read`` returns them. Do not create one yourself.

    Pass it to ``replay`` or ``segment``. They see its gaps, and any changes that you make in place to ``samples``.
    """

    #: The stream's name, which is the file's name without its suffix.
    name: str
    #: The names of the channels, in the order of the columns of ``samples``.
    channels: tuple[str, ...]
    #: The sampling rate, in Hz.
    rate: float
    #: Each channel's unit, such as "uV", or "" if it is unknown. The samples are not converted.
    units: tuple[str, ...]
    #: The annotations, each with an ``onset`` and a ``duration`` in seconds, and a ``text``.
    annotations: list[Annotation]
    #: The channels that were left out, each with the reason.
    left_out: dict[str, str]
    #: What was assumed or tolerated in reading.
    notes: list[str]

    def __init__(self, source: RecordingSource, options: Mapping[str, Any]) -> None:
        opened = open_any(source, options)
        info, reader = opened.info, opened.reader
        self.name, self.channels, self.rate = info.name, info.channels, info.rate
        self.units = info.units or ("",) * len(info.channels)
        self.left_out = dict(opened.selection.left_out)
        self._info, self._is_eeg, self._seconds = info, reader.is_eeg, reader.seconds
        self._dates, self._mne_origin = reader.dates, reader.mne_origin
        self._paths = paths_of(source)
        self._table: LoadedRecording | None = None
        self._source, self._options, self._size_and_mtime = _reopenable(source), options, _size_and_mtime(source)
        if self._source is None:
            self._table = opened.table(_MAX_VALUES)
        else:
            with suppress(TooLarge):
                self._table, self._source = opened.table(_PRELOADED_VALUES), None
        self.annotations = opened.annotations()
        self.notes = list(map(in_python_terms, reader.notes))

    @property
    def samples(self) -> Floats:
        """The samples, shaped (time, channels). The pieces on both sides of a gap are joined.

        A file or a ``Raw`` of over 25 million values is loaded only when this is first used; ``replay`` does not need
        that. Over 500 million values it raises ``InputError``.
        """
        return self._load().samples

    @property
    def gaps(self) -> list[tuple[int, Gap]]:
        """The gaps, each with the number of rows of ``samples`` before it. Like ``samples``, it loads the recording."""
        return self._load().gaps

    def _load(self) -> LoadedRecording:
        if self._table is None:
            with python_errors():
                self._table = (opened := self._reopen()).table(_MAX_VALUES)
            self.notes += [note for note in map(in_python_terms, opened.reader.notes) if note not in self.notes]
            self._source = None
        return self._table

    def _reopen(self) -> OpenRecording:
        opened = open_any(self._source, self._options)
        if opened.info != self._info or _size_and_mtime(self._source) != self._size_and_mtime:
            raise InputError(f"{opened.label} has changed since it was opened; read it again")
        return opened

    def _items(self) -> Iterator[Chunk | Gap]:
        """Yield the chunks and gaps, without loading a recording that is not loaded."""
        if not (table := self._table):
            yield from self._reopen().chunks()
            return
        start = 0
        for row, gap in table.gaps:
            yield from _chunks_of(table.samples[start:row])
            yield gap
            start = row
        yield from _chunks_of(table.samples[start:])

    def _summary(self) -> ShortSummary:
        seconds, gaps = self._seconds, "unknown until it is loaded"
        if table := self._table:
            seconds = (len(table.samples) + sum(gap.missing for _, gap in table.gaps)) / self.rate
            gaps = str(len(table.gaps))
        length = "" if seconds is None else f", {duration_text(seconds)}"
        rows = [
            ("channels", ", ".join(self.channels)),
            ("unit", ", ".join(dict.fromkeys(unit or "unknown" for unit in self.units))),
            ("left out", list_left_out(self.left_out) or "none"),
            ("gaps", gaps),
            ("annotations", str(len(self.annotations))),
        ]
        return ShortSummary(
            f"{self.name}: {len(self.channels)} channel(s) at {self.rate:g} Hz{length}", rows, self.notes
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def _chunks_of(samples: Floats) -> Iterator[Chunk]:
    size = max(1, CHUNK_VALUES // samples.shape[1])
    return (Chunk(samples[start : start + size]) for start in range(0, len(samples), size))


def _reopenable(source: Any) -> Any:
    """Return what to open again for a recording that is too large to load at once, or None if it must be loaded."""
    if not is_path(source):
        return source if isinstance(source, Recording) or is_raw(source) else None
    path = Path(source)
    return path.absolute() if can_reopen([path]) and not path.is_fifo() else None


def _size_and_mtime(source: Any) -> tuple[int, int] | None:
    """Return a file's size and the time of its last change."""
    if not (is_path(source) and os.path.isfile(source)):
        return None
    status = os.stat(source)
    return status.st_size, status.st_mtime_ns


class _RecordingReader(Reader):
    """Reads a ``Recording`` again. Its channels are chosen already, so all of them are used by default."""

    format = "recording"

    def __init__(self, recording: Recording) -> None:
        self._recording, table = recording, recording._table
        self.info = replace(recording._info, kinds=(USUAL,) * len(recording.channels))
        self.is_eeg, self.notes = recording._is_eeg, list(recording.notes)
        self.seconds = len(table.samples) / recording.rate if table else recording._seconds
        self.dates, self.mne_origin = recording._dates, recording._mne_origin
        self.row_dates = table.row_dates if table else None

    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        if self.labels is not None:
            self.labels += self._recording._load().labels
        rows = 0
        for item in self._recording._items():
            if isinstance(item, Gap):
                yield item
                continue
            rows += len(item.samples)
            self.progress = min(rows / self.info.rate / self.seconds, 1.0) if self.seconds else 0.0
            yield Chunk(item.samples[:, columns])

    def annotations(self) -> list[Annotation]:
        return self._recording.annotations
