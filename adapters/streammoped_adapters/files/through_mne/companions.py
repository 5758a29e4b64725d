"""Recordings that consist of several files: which file is the main one, and which are its companions."""

import os
import re
from pathlib import Path

from streammoped.errors import InputError

from ..compression import first_bytes

#: A folder with one of these suffixes is one recording.
_FOLDER_SUFFIXES = (".ds", ".mefd", ".mff")
#: Maps a companion's suffix to the suffixes that its main file may have. The empty suffix is for ``x.cdt.dpa``.
_COMPANIONS = {
    ".21e": (".eeg",),
    ".amrk": (".ahdr",),
    ".cef": ("", ".dat"),
    ".ceo": ("", ".dat"),
    ".dap": (".dat",),
    ".dat": (".vhdr", ".lay"),
    ".dpa": ("",),
    ".dpo": ("",),
    ".eeg": (".vhdr", ".ahdr"),
    ".fdt": (".set",),
    ".head": (".data",),
    ".log": (".eeg",),
    ".pnt": (".eeg",),
    ".rs3": (".dat",),
    ".vmrk": (".vhdr",),
}
#: Text files have these suffixes too. If such a file is binary, it lacks a header with one of the suffixes given here.
_HEADERS_OF = {".dat": ".lay, .dap or .vhdr", ".data": ".head", ".eeg": ".vhdr", ".log": ".eeg"}
#: FIF files that hold no recording, or a later part of one.
_OTHER_FIF = re.compile(r"([-_](ave|cov|eve|fwd|ica|inv|proj|src|trans)|_split-(?!0*1_)\d+_\w+)\.fif$", re.I)


def main_file(path: Path) -> Path:
    """Return the file or folder to open for the recording that ``path`` is part of."""
    if path.suffix.lower() == ".ncs" and path.is_file():
        return path.parent
    if path.is_file() and path.resolve().parent.suffix.lower() in _FOLDER_SUFFIXES:
        return path.resolve().parent
    for suffix in _COMPANIONS.get(path.suffix.lower(), ()):
        found = sibling(path, suffix)
        is_unrelated_log = found and path.suffix.lower() == ".log" and not is_nihon_kohden(found)
        if found and not is_unrelated_log and (suffix or found.suffix.lower() == ".cdt"):
            return found
    for header in sorted(path.parent.glob("*.vhdr")) if path.suffix.lower() == ".eeg" else ():
        if re.search(rb"DataFile=" + re.escape(os.fsencode(path.name)) + rb"\s", header.read_bytes()):
            return header
    return path


def is_auxiliary_fif(path: Path) -> bool:
    """Return whether the file is a FIF file that holds no recording, or a later part of a split one."""
    first_part = re.sub(r"-\d+(\.fif)$", r"\1", path.name)  # MNE numbers the parts of a large file in this way.
    is_later_part = first_part != path.name and path.with_name(first_part).exists()
    return is_later_part or bool(_OTHER_FIF.search(path.name))


def is_recording_folder(folder: Path) -> bool:
    return folder.resolve().suffix.lower() in _FOLDER_SUFFIXES


def check_not_orphan(path: Path, *, is_text: bool) -> None:
    """Raise InputError if the file is a companion whose main file is missing."""
    suffix = path.suffix.lower()
    if suffix in _HEADERS_OF:
        if not is_text:
            raise InputError(f"it is not text; put its {_HEADERS_OF[suffix]} file beside it, or export it as EDF")
    elif suffix in _COMPANIONS and path.is_file():
        wanted = path.with_suffix(_COMPANIONS[suffix][0]).name
        raise InputError(f"it is only a part of a recording; put {wanted} beside it")


def is_nihon_kohden(path: Path) -> bool:
    """Return whether an ``.eeg`` file is Nihon Kohden's. BrainVision's samples have the same suffix."""
    return first_bytes(path, 4).startswith((b"EEG-", b"QI-", b"DAE-"))


def sibling(path: Path, suffix: str) -> Path | None:
    """Return the file that differs from ``path`` only by having ``suffix``, in lower or upper case."""
    return next((file for file in map(path.with_suffix, (suffix, suffix.upper())) if file.is_file()), None)
