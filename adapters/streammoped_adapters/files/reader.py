"""What the reader of each format provides."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streammoped.stream import Chunk, Gap, StreamInfo

#: About how many values a chunk holds, and the most that are held at once where a file must be read whole.
CHUNK_VALUES = 1 << 19
MAX_TABLE_VALUES = 100_000_000
MAX_ANNOTATIONS = 100_000
_WORD = re.compile(r"[^\W_]{3,}")


@dataclass(frozen=True)
class Annotation:
    #: In seconds from the first sample.
    onset: float
    duration: float
    text: str


class Reader(ABC):
    """``info`` lists every channel. Its rate is 0 where the file gives none, and ``no_rate`` says why."""

    format: str
    info: StreamInfo
    #: Each channel's rate, where they can differ.
    rates: Sequence[float] = ()
    no_rate = "it does not state its rate"
    #: The recording's length, where it is known before the samples are read.
    seconds: float | None = None
    #: False if nothing in the file speaks of EEG, and its format is also used for other things.
    is_eeg = True
    #: What was assumed or put up with. Reading may add to it.
    notes: Sequence[str] = ()
    #: How much of the file has been read, from 0 to 1.
    progress = 0.0
    #: Columns that are read in case somebody wants them. A fault in one makes NaN, and no error.
    optional: frozenset[int] = frozenset()
    #: The words that the header holds about the patient, in lower case.
    private: frozenset[str] = frozenset()

    @abstractmethod
    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        """The samples of ``columns``. Damage raises InputError after everything before it was given."""

    def annotations(self) -> list[Annotation]:
        """As the file words them, so they may name the patient."""
        return []

    def placed(self, annotations: list[Annotation]) -> list[Annotation]:
        """Another file's annotations, which count from ``info.local_start``, among these samples."""
        return annotations

    def note(self, *texts: str) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *filter(None, texts)]))

    def keep_private(self, text: str) -> None:
        self.private |= {word.lower() for word in _WORD.findall(text)}

    def blank(self, text: str) -> str:
        """``text`` without the words that the file's header holds about the patient."""
        return _WORD.sub(lambda word: "***" if word[0].lower() in self.private else word[0], text)


def decode_text(raw: bytes, encoding: str | None = None) -> str:
    """A label or a note. The standards say UTF-8, and older recorders write their Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(encoding or "cp1252", errors="replace")
