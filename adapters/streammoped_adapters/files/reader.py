"""The base class of the built-in file readers, and what they share."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streammoped.conversions import MneOrigin
from streammoped.plugins import Annotation, FileReader

from .options import FileOptions
from .sample_dates import SampleDates

#: The approximate number of values in a chunk.
CHUNK_VALUES = 1 << 19
#: The most values that are held at once where a file must be read whole.
MAX_TABLE_VALUES = 100_000_000
MAX_ANNOTATIONS = 100_000
#: The name of a stream that comes from memory, and not from a file.
DEFAULT_STREAM = "stream"
_WORD = re.compile(r"[^\W_]{3,}")


class Reader(FileReader):
    """The base class of the built-in readers: the public ``FileReader``, with more members that are not public."""

    #: Each channel's rate, in formats where they can differ.
    rates: Sequence[float] = ()
    #: Why ``info.rate`` is 0, if it is.
    no_rate_reason = "it does not state its rate"
    #: The recording's length, if it is known before the samples are read.
    seconds: float | None = None
    #: False if nothing in the file indicates EEG, and its format is also used for other signals.
    is_eeg = True
    #: Columns that are read only in case a bed chooses them. A bad value in one becomes NaN, and raises no error.
    optional_columns: frozenset[int] = frozenset()
    #: Set this to a list before reading, to have a table's reader fill it with each row's date as it is written.
    labels: list[str] | None = None
    #: Each row's local date and time, for a table in memory whose dates are parsed already. ``labels`` stays empty.
    row_dates: np.ndarray | None = None
    #: Gives the date of any moment, for the events' ``utc`` or ``local_time``.
    dates: SampleDates | None = None
    #: Where a user's ``Raw`` begins on the time axis of its annotations.
    mne_origin = MneOrigin()
    #: The words of the header's patient fields, in lower case.
    _patient_words: frozenset[str] = frozenset()

    @abstractmethod
    def __init__(self, path: Path, options: FileOptions) -> None: ...

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        """Return whether a file with the registered suffix is read when it is found in a folder."""
        return cls.recognises(path)

    def align_annotations(self, annotations: list[Annotation]) -> list[Annotation]:
        """Convert another file's annotations, which count from ``info.local_start``, to this file's sample times."""
        return annotations

    def note(self, *texts: str) -> None:
        """Add notes for the user, leaving out empty and repeated ones."""
        self.notes = list(dict.fromkeys([*self.notes, *filter(None, texts)]))

    def add_patient_words(self, text: str) -> None:
        """Remember the words of a patient field, so that ``redact`` hides them."""
        self._patient_words |= {word.lower() for word in _WORD.findall(text)}

    def redact(self, text: str) -> str:
        """Replace each word that occurs in the header's patient fields with ``***``."""
        return _WORD.sub(lambda word: "***" if word[0].lower() in self._patient_words else word[0], text)


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """Decode a label or a note. The standards require UTF-8, but older recorders write their Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(encoding or "cp1252", errors="replace")
