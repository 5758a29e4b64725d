"""The base class of the readers that use MNE. MNE itself is imported only when a file is opened."""

from pathlib import Path

from streammoped.errors import InputError

from ..compression import GZIP_REFUSAL, first_bytes, is_gzipped, stream_name
from ..options import FileOptions
from ..signatures import format_by_signature
from .companions import main_file
from .opening import open_raw
from .raw import RawReader
from .spec import MneFormat


class MneReader(RawReader):
    """Opens a file with MNE, and reads it. Each format's subclass sets ``mne_format``."""

    mne_format: MneFormat
    #: False for a format that is read only when the user names the file.
    found_in_folders = True

    def __init__(self, path: Path, options: FileOptions) -> None:
        mne_format = self._format_of(path)
        if not mne_format.reads_gzip and path.is_file() and is_gzipped(path):
            raise InputError(GZIP_REFUSAL)
        raw, notes = open_raw(path, mne_format, options.encoding)
        self.format = f"{mne_format.name} (through MNE)"
        self.note(*notes)
        super().__init__(raw, stream_name(path), has_units=mne_format.has_units)
        self._pauses = self._find_pauses(path)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return cls._matches(path) and not format_by_signature(path)

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        """Also accept a file that has another format's signature, since it is a recording all the same."""
        first_bytes(path, 16)  # Raises for a file that cannot be examined, so that the file is reported.
        return cls.found_in_folders and main_file(path) == path and cls._matches(path)

    @classmethod
    def _matches(cls, path: Path) -> bool:
        """Return whether the path can be in this format. A subclass overrides this if text has its suffix too."""
        return path.is_file() or path.is_dir()

    def _format_of(self, path: Path) -> MneFormat:
        """Return the file's format. A subclass overrides this if several formats share its suffix."""
        return self.mne_format

    def _find_pauses(self, path: Path) -> dict[int, int]:
        """Return the pauses that MNE does not report: for a sample's index, how many are missing before it."""
        return {}
