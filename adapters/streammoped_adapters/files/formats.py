"""Which files are recordings, and which reader opens each. Libraries load only for their own format."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from streammoped.errors import InputError, printable

from .bids import AUXILIARY_FOLDERS, DESCRIPTION
from .compression import is_packed, plain_name, unpacked
from .edf.header import read_header
from .options import FileOptions
from .reader import Reader
from .side_files import reason_to_pass_over
from .text.lines import NotText
from .text.reader import TextReader
from .through_mne.formats import FIELDTRIP, check_not_orphan, format_of, is_one_recording, is_part, main_file

log = logging.getLogger(__name__)
_TEXT = (".csv", ".tsv", ".txt")
_EDF, _XDF = (".edf", ".bdf"), (".xdf", ".xdfz")


def one_recording(path: Path) -> Path:
    """The recording that a path stands for: a folder's only one, or else the path itself."""
    if path.is_dir() and not format_of(path):
        if len(inside := list(islice(_recordings_below(path), 2))) != 1:
            raise InputError(f"it is a folder with {'several recordings' if inside else 'no recording'}; name one file")
        return inside[0]
    return path


def open_reader(path: Path, options: FileOptions) -> Reader:
    """By content where a format has a signature, else by suffix."""
    path = main_file(path)
    suffix, start = plain_name(path).suffix.lower(), _start(path)
    if path.is_file() and not start:
        raise InputError("it is empty; give a file with samples in it")
    if is_edf(path):
        from .edf.reader import EdfReader

        return EdfReader(path, options.encoding)
    if start.startswith(b"XDF:") or suffix in _XDF:
        from .xdf.reader import XdfReader

        return XdfReader(path, options)
    kind, is_array = format_of(path), start.startswith(b"\x93NUMPY")
    if (is_array or (kind and suffix != ".fif")) and path.is_file() and is_packed(path):
        raise InputError("this format cannot be read while it is packed; unpack it with gunzip")
    if is_array:
        from .npy import NpyReader

        return NpyReader(path, options.transpose)
    if kind:
        from .through_mne.reader import MneReader

        return MneReader(path, kind, options.encoding)
    if start.startswith(b"PK\x03\x04"):
        raise InputError("it is a zip archive or a workbook; unpack it, or save the sheet as CSV")
    check_not_orphan(path, is_text=True)
    try:
        return TextReader(path, options)
    except NotText:
        check_not_orphan(path, is_text=False)
        raise


def is_edf(path: Path) -> bool:
    suffix, start = plain_name(path).suffix.lower(), _start(path)
    return start == b"\xffBIOSEMI" or suffix in _EDF or (start == b"0       " and suffix not in _TEXT)


def _start(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with unpacked(path) as file:
        return file.read(8)


def find_recordings(paths: Sequence[str]) -> list[Path]:
    """The paths, with each folder replaced by the recordings below it."""
    found = []
    for path in map(Path, paths):
        if not path.is_dir() or is_one_recording(path):
            found.append(path)
        elif inside := sorted(_recordings_below(path)):
            found += inside
        else:
            raise InputError(f"{path} holds no recording; give a folder of EDF, CSV or similar files")
    return found


def _recordings_below(top: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(top):
        for name in sorted(set(folders) & set(AUXILIARY_FOLDERS)) if DESCRIPTION in files else ():
            folders.remove(name)
            _tell_passed_over(Path(parent, name), "BIDS keeps a dataset's own recordings elsewhere")
        if format_of(Path(parent)):  # Neuralynx's files make one recording, among any others.
            yield Path(parent)
        whole = [name for name in folders if is_one_recording(Path(parent, name))]
        folders[:] = [name for name in folders if name not in whole]
        yield from (Path(parent, name) for name in whole)
        yield from filter(_is_recording, (Path(parent, name) for name in sorted(files)))


def _is_recording(path: Path) -> bool:
    """One that cannot be looked into is taken for one, so that its fault is told."""
    name = plain_name(path).name.lower()
    if name.startswith("."):
        return False
    if name.endswith(_TEXT):
        if reason := reason_to_pass_over(path):
            _tell_passed_over(path, reason)
        return reason is None
    with suppress(InputError, OSError):
        if name.endswith(_EDF):
            with unpacked(path) as file:
                return not read_header(file).only_annotations
        if name.endswith((*_XDF, ".npy")):
            return True
        # Most of MATLAB's files are no recordings, so they are read only when they are named.
        return not is_part(path) and format_of(path) not in (None, FIELDTRIP)
    return True


def _tell_passed_over(path: Path, reason: str) -> None:
    log.info(printable(f"{path} is passed over: {reason}; name it to have it read"))
