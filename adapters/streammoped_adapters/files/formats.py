"""Chooses the reader for a file, and finds the recordings in a folder.

The table of formats is the entry point group ``streammoped.formats``, which maps a suffix to a reader class. Ours are
listed in pyproject.toml. A class is imported only when a file needs it, and so are the libraries that it uses.
"""

import os
from collections.abc import Iterator, Sequence
from functools import cache
from inspect import isabstract
from itertools import islice
from pathlib import Path

from streammoped.errors import InputError
from streammoped.plugins import FileReader, load_plugin, plugin_names

from .bids import AUXILIARY_FOLDERS, DATASET_DESCRIPTION
from .compression import first_bytes, plain_name
from .edf.reader import EdfReader
from .options import FileOptions
from .plugin_reader import wrap_plugin
from .reader import Reader
from .side_files import log_skipped
from .signatures import SIGNATURE_BYTES, format_by_signature
from .text.lines import NotText
from .text.reader import TextReader
from .through_mne.companions import check_not_orphan, is_recording_folder, main_file

_ZIP_SIGNATURE = b"PK\x03\x04"


def resolve_recording(path: Path) -> Path:
    """Return the only recording in an ordinary folder. Any other path is returned as it is."""
    if path.is_dir() and not _folder_format(path):
        if len(inside := list(islice(_recordings_below(path), 2))) != 1:
            raise InputError(f"it is a folder with {'several recordings' if inside else 'no recording'}; name one file")
        return inside[0]
    return path


def open_reader(path: Path, options: FileOptions) -> Reader:
    """Open a recording, given any of its files."""
    path = main_file(path)
    start = first_bytes(path, SIGNATURE_BYTES)
    if path.is_file() and not start:
        raise InputError("it is empty; give a file with samples in it")
    if (reader_class := _choose_reader(path)) is not TextReader:
        return reader_class(path, options)
    # Text is the last resort, so the likely reasons why a file is not text are reported here.
    if start.startswith(_ZIP_SIGNATURE):
        raise InputError("it is a zip archive or a workbook; unpack it, or save the sheet as CSV")
    check_not_orphan(path, is_text=True)
    try:
        return TextReader(path, options)
    except NotText:
        check_not_orphan(path, is_text=False)
        raise


def is_edf(path: Path) -> bool:
    """Return whether the file is read as EDF or BDF. A broken plugin for its suffix is not reported."""
    try:
        return _choose_reader(path) is EdfReader
    except InputError:
        return False


def find_recordings(paths: Sequence[str]) -> list[Path]:
    """Return the paths, with each folder replaced by the recordings below it."""
    found = []
    for path in map(Path, paths):
        if not path.is_dir() or is_recording_folder(path):
            found.append(path)
        elif inside := sorted(_recordings_below(path)):
            found += inside
        else:
            raise InputError(f"{path} holds no recording; give a folder of EDF, CSV or similar files")
    return found


def _choose_reader(path: Path) -> type[Reader]:
    """Try the reader that is registered for the suffix, then the file's signature, then text."""
    by_suffix = _reader_for_suffix(path)
    if by_suffix and by_suffix.recognises(path):
        return by_suffix
    name = format_by_signature(path)
    return _load_reader(name) if name else TextReader


def _reader_for_suffix(path: Path) -> type[Reader] | None:
    name = _folder_format(path) if path.is_dir() else plain_name(path).suffix.lower().removeprefix(".")
    return _load_reader(name) if name in _format_names() else None


def _folder_format(folder: Path) -> str | None:
    """Return the name of the format, if the folder is itself a recording."""
    if is_recording_folder(folder):
        return folder.resolve().suffix.lower().removeprefix(".")
    return "ncs" if any(folder.glob("*.ncs")) else None


@cache
def _format_names() -> frozenset[str]:
    if "edf" not in (names := frozenset(plugin_names("formats"))):
        raise InputError("streammoped's file formats are not registered; install streammoped again with pip")
    return names


@cache
def _load_reader(name: str) -> type[Reader]:
    loaded = load_plugin("formats", name)
    if not (isinstance(loaded, type) and issubclass(loaded, FileReader)) or isabstract(loaded):
        raise InputError(
            f"the format {name!r} is not a complete subclass of FileReader; repair or uninstall its package"
        )
    return loaded if issubclass(loaded, Reader) else wrap_plugin(loaded)


def _recordings_below(top: Path) -> Iterator[Path]:
    _format_names()  # If none is registered, fail once and not for each file.
    for parent, folders, files in os.walk(top):
        if DATASET_DESCRIPTION in files:
            for name in sorted(set(folders) & set(AUXILIARY_FOLDERS)):
                folders.remove(name)
                log_skipped(Path(parent, name), "BIDS keeps a dataset's own recordings elsewhere")
        if _folder_format(Path(parent)):  # Neuralynx's files form one recording, and may lie among others.
            yield Path(parent)
        recordings = [name for name in folders if is_recording_folder(Path(parent, name))]
        folders[:] = [name for name in folders if name not in recordings]
        yield from (Path(parent, name) for name in recordings)
        yield from filter(_is_recording, (Path(parent, name) for name in sorted(files)))


def _is_recording(path: Path) -> bool:
    """Return whether a file in a folder is read. An unreadable file counts, so that its error is reported."""
    if path.name.startswith("."):
        return False
    try:
        reader_class = _reader_for_suffix(path)
        return reader_class is not None and reader_class.is_recording(path)
    except (InputError, OSError):
        return True
