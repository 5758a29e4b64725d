"""Opening a recording of any format, with its channels chosen."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streammoped._arrays import Floats
from streammoped.eeg.channels import ChannelOptions, select_channels
from streammoped.errors import InputError
from streammoped.stream import MAX_RATE_HZ, Chunk, Gap

from .options import FileOptions
from .reader import Annotation, Reader
from .seizures.sidecars import is_tusz_table
from .text.reader import TextReader

MAX_TABLE_VALUES = 100_000_000
_TEXT = (".csv", ".tsv", ".txt")
_THROUGH_MNE = (
    *(".fif", ".vhdr", ".ahdr", ".set", ".gdf", ".cnt", ".mff", ".egi", ".cdt", ".nxe", ".lay", ".nedf"),
    *(".eeg", ".sqd", ".con", ".ds", ".snirf", ".ns3", ".mefd"),
)
#: Files that lie beside recordings and are none.
_SIDECARS = (
    "events.tsv",
    "channels.tsv",
    "electrodes.tsv",
    "scans.tsv",
    "participants.tsv",
    "sessions.tsv",
    "summary.txt",
    "annotations.txt",
)


@dataclass(frozen=True)
class Table:
    """A whole recording: its pieces joined, the rows before each gap, and each row's date if it has one."""

    samples: Floats
    gaps: list[tuple[int, Gap]]
    labels: list[str]


class Recording:
    """A file's chosen channels, which can be read once. Every fault is an InputError that names the file."""

    def __init__(
        self,
        path: str | Path,
        options: FileOptions | None = None,
        channels: ChannelOptions | None = None,
        *,
        need_rate: bool = True,
    ) -> None:
        self.path, options = Path(path), options or FileOptions()
        with self._naming_faults():
            if options.rate is not None and not 0 < options.rate <= MAX_RATE_HZ:
                raise InputError(f"--rate is {options.rate:g}; give one above 0 and up to {MAX_RATE_HZ:g}")
            self.reader = reader = _open(self.path, options)
            self.selection = select_channels(reader.info, channels or ChannelOptions(), reader.rates)
            stated = self.selection.info.rate
            if stated and options.rate and abs(options.rate / stated - 1) > 0.02:
                raise InputError(f"it states {stated:g} Hz, and --rate says {options.rate:g}; leave out --rate")
            if need_rate and not (stated or options.rate):
                raise InputError(f"the rate is unknown: {reader.no_rate}; give it with --rate HZ")
        self.info = replace(self.selection.info, rate=stated or options.rate or 0.0)

    def notes(self) -> list[str]:
        left_out = self.selection.describe_left_out()
        return [*self.reader.notes, *([f"left out: {left_out}"] if left_out else [])]

    def annotations(self, *, blanked: bool = True) -> list[Annotation]:
        """Text that is not ``blanked`` is for matching. It goes through ``blank`` before it is shown."""
        with self._naming_faults():
            found = self.reader.annotations()
        return [replace(one, text=self.blank(one.text)) for one in found] if blanked else found

    def blank(self, text: str) -> str:
        return self.reader.blank(text)

    def chunks(self) -> Iterator[Chunk | Gap]:
        with self._naming_faults():
            for item in self.reader.read(self.selection.columns):
                if isinstance(item, Gap):
                    yield item
                elif len(item.samples):
                    yield Chunk(self.selection.derive(item.samples))

    def table(self) -> Table:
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
        return Table(np.concatenate(parts), gaps, labels)

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}; check the path") from None


def _open(path: Path, options: FileOptions) -> Reader:
    """By content where a format has a signature, else by suffix. Libraries load only for their own format."""
    suffix, start = Path(path.name.lower().removesuffix(".gz")).suffix, b""
    if path.is_file():
        with path.open("rb") as file:
            if not (start := file.read(8)):
                raise InputError("it is empty; give a file with samples in it")
    if start == b"\xffBIOSEMI" or suffix in (".edf", ".bdf") or (start == b"0       " and suffix not in _TEXT):
        from .edf import EdfReader

        return EdfReader(path)
    if start.startswith(b"XDF:") or suffix in (".xdf", ".xdfz"):
        from .xdf import XdfReader

        return XdfReader(path, options.stream)
    if start.startswith(b"\x93NUMPY"):
        from .npy import NpyReader

        return NpyReader(path)
    if suffix in (*_THROUGH_MNE, ".vmrk", ".fdt") and path.exists():
        from .through_mne import MneReader

        return MneReader(_header_of(path))
    return TextReader(path, options)


def _header_of(path: Path) -> Path:
    header = path.with_suffix({".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}.get(path.suffix.lower(), path.suffix))
    return header if header.exists() else path


def find_recordings(paths: Sequence[str]) -> list[Path]:
    """The paths, with each folder replaced by the recordings below it."""
    found = []
    for path in map(Path, paths):
        if not path.is_dir() or path.suffix.lower() in _THROUGH_MNE:
            found.append(path)
        elif inside := sorted(filter(_is_recording, path.rglob("*"))):
            found += inside
        else:
            raise InputError(f"{path} holds no recording; give a folder of EDF, CSV or similar files")
    return found


def _is_recording(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    known = name.endswith((".edf", ".bdf", ".xdf", ".xdfz", ".npy", *_TEXT, *_THROUGH_MNE))
    beside = name.endswith(_SIDECARS) or name.startswith((".", "readme", "license", "sha256", "annotations_"))
    return known and not beside and _header_of(path) == path and not is_tusz_table(path)


def paced(items: Iterator[Chunk | Gap], rate: float, speed: float | None) -> Iterator[tuple[float, Chunk | Gap]]:
    """Each item, in pieces of a tenth of a second, with the seconds to wait before it. No speed, no wait."""
    pace = Pace(rate, speed)
    for item in items:
        yield from pace.pieces(item)


class Pace:
    """``paced``, for a caller that fetches the items itself. Its time runs from when it is made."""

    def __init__(self, rate: float, speed: float | None) -> None:
        if speed and speed < 0:
            raise InputError(f"--speed is {speed:g}; give 1 for real time, or more")
        self._rate, self._speed = rate, speed
        self._began, self._sent = time.monotonic(), 0

    def pieces(self, item: Chunk | Gap) -> Iterator[tuple[float, Chunk | Gap]]:
        if isinstance(item, Gap) or not self._speed:
            self._sent += item.missing if isinstance(item, Gap) else 0
            yield 0.0, item
            return
        size = max(1, round(self._rate / 10))
        for start in range(0, len(item.samples), size):
            self._sent += len(piece := item.samples[start : start + size])
            yield max(0.0, self._began + self._sent / self._rate / self._speed - time.monotonic()), Chunk(piece)
