"""What the reader of each format provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from streammoped.stream import Chunk, Gap, StreamInfo

#: About how many values a chunk holds.
CHUNK_VALUES = 1 << 19
MAX_ANNOTATIONS = 100_000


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
    #: What was assumed or put up with, and how much of the file has been read, from 0 to 1.
    notes: Sequence[str] = ()
    progress = 0.0

    @abstractmethod
    def read(self, columns: list[int]) -> Iterator[Chunk | Gap]:
        """The samples of ``columns``. Damage raises InputError after everything before it was given."""

    def annotations(self) -> list[Annotation]:
        """As the file words them, so they may name the patient."""
        return []

    def blank(self, text: str) -> str:
        """``text`` without the words that the file's header holds about the patient."""
        return text
