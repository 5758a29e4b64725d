"""Which files are MNE's to read, by which of its readers, and what that needs. MNE itself is not imported here."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streammoped.errors import InputError

from ..compression import plain_name, unpacked


@dataclass(frozen=True)
class Format:
    name: str
    #: The function of ``mne.io``, and what it is given beside the path.
    reader: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    #: The package that the reader imports.
    package: str = ""
    #: False where MNE calls the values volts without knowing.
    has_units: bool = True
    #: The suffixes of its text files, where MNE reads them only in the system's encoding.
    texts: tuple[str, ...] = ()

    @property
    def needs_lower_case(self) -> bool:
        """Whether its reader refuses a suffix in upper case."""
        return self.name in ("BrainVision", "EEGLAB", "FIF", "Persyst")


NEUROSCAN = Format("Neuroscan", "read_raw_cnt")
FIELDTRIP = Format("FieldTrip", "read_raw_fieldtrip", package="pymatreader", has_units=False)
NIHON_KOHDEN = Format("Nihon Kohden", "read_raw_nihon")
PERSYST = Format("Persyst", "read_raw_persyst", texts=(".lay",))
_ANT = Format("ANT Neuro", "read_raw_ant", {"impedance_annotation": "boundary: impedance"}, "antio")
_BCI2000 = Format("BCI2000", "read_raw_bci2k", {"preload": True}, has_units=False)
_BRAINVISION = Format("BrainVision", "read_raw_brainvision", texts=(".ahdr", ".amrk", ".vhdr", ".vmrk"))
_CURRY = Format(
    "Curry", "read_raw_curry", package="curryreader", texts=(".cef", ".ceo", ".dap", ".dpa", ".dpo", ".rs3")
)
_EEGLAB_HDF5 = Format("EEGLAB", "read_raw_eeglab", package="pymatreader")
_EGI = Format("EGI", "read_raw_egi")
_KIT = Format("KIT", "read_raw_kit")
_NEURALYNX = Format("Neuralynx", "read_raw_neuralynx", package="neo")
_NICOLET = Format("Nicolet", "read_raw_nicolet", {"ch_type": "eeg"}, texts=(".head",))
_BY_SUFFIX = {
    ".ahdr": _BRAINVISION,
    ".cdt": _CURRY,
    ".cnt": NEUROSCAN,
    ".con": _KIT,
    ".ds": Format("CTF", "read_raw_ctf"),
    ".eeg": NIHON_KOHDEN,
    ".egi": _EGI,
    ".fif": Format("FIF", "read_raw_fif"),
    ".gdf": Format("GDF", "read_raw_gdf"),
    ".lay": PERSYST,
    ".mat": FIELDTRIP,
    ".mefd": Format("MEF3", "read_raw_mef", package="pymef"),
    ".mff": Format("EGI MFF", "read_raw_egi", package="mffpy"),
    ".nedf": Format("NEDF", "read_raw_nedf", package="defusedxml"),
    ".nxe": Format("eXimia", "read_raw_eximia"),
    ".set": Format("EEGLAB", "read_raw_eeglab"),
    ".snirf": Format("SNIRF", "read_raw_snirf", package="h5py"),
    ".sqd": _KIT,
    ".vhdr": _BRAINVISION,
    **dict.fromkeys((f".ns{number}" for number in range(1, 7)), Format("Blackrock NSx", "read_raw_nsx")),
}
_FOLDERS = (".ds", ".mefd", ".mff")
#: For a companion's suffix, those of the files that it may belong to. The empty one is for ``x.cdt.dpa``.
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
#: Text has these suffixes too. Where it is binary, one of these is missing.
_HEADERS_OF = {".dat": ".lay, .dap or .vhdr", ".data": ".head", ".eeg": ".vhdr", ".log": ".eeg"}
#: FIF files that hold no recording, or a later part of one.
_OTHER_FIF = re.compile(r"([-_](ave|cov|eve|fwd|ica|inv|proj|src|trans)|_split-(?!0*1_)\d+_\w+)\.fif$", re.I)


def main_file(path: Path) -> Path:
    """The file that stands for the recording which ``path`` is a part of."""
    if path.suffix.lower() == ".ncs" and path.is_file():
        return path.parent
    if path.is_file() and path.resolve().parent.suffix.lower() in _FOLDERS:
        return path.resolve().parent
    for suffix in _COMPANIONS.get(path.suffix.lower(), ()):
        found = _beside(path, suffix)
        is_stranger = found and path.suffix.lower() == ".log" and format_of(found) is not NIHON_KOHDEN
        if found and not is_stranger and (suffix or found.suffix.lower() == ".cdt"):
            return found
    for header in sorted(path.parent.glob("*.vhdr")) if path.suffix.lower() == ".eeg" else ():
        if re.search(rb"DataFile=" + re.escape(os.fsencode(path.name)) + rb"\s", header.read_bytes()):
            return header
    return path


def is_part(path: Path) -> bool:
    """Whether it is no recording of its own, in a folder."""
    first = re.sub(r"-\d+(\.fif)$", r"\1", path.name)  # MNE splits a large file so.
    is_later = first != path.name and path.with_name(first).exists()
    return is_later or bool(_OTHER_FIF.search(path.name)) or main_file(path) != path


def is_one_recording(folder: Path) -> bool:
    return folder.resolve().suffix.lower() in _FOLDERS


def check_not_orphan(path: Path, *, is_text: bool) -> None:
    suffix = path.suffix.lower()
    if suffix in _HEADERS_OF:
        if not is_text:
            raise InputError(f"it is not text; put its {_HEADERS_OF[suffix]} file beside it, or export it as EDF")
    elif suffix in _COMPANIONS and path.is_file():
        wanted = path.with_suffix(_COMPANIONS[suffix][0]).name
        raise InputError(f"it is only a part of a recording; put {wanted} beside it")


def format_of(path: Path) -> Format | None:
    """By suffix, and by content or companions where several formats, or text, have that suffix."""
    suffix = plain_name(path).suffix.lower()
    if path.is_dir():
        if is_one_recording(path):
            return _BY_SUFFIX[path.resolve().suffix.lower()]
        return _NEURALYNX if any(path.glob("*.ncs")) else None
    if not path.is_file() or suffix not in (*_BY_SUFFIX, ".dat", ".data", ".raw"):
        return None
    with unpacked(path) as file:
        start = file.read(16)
    if suffix == ".cnt" and start.startswith((b"RIFF", b"RF64")):
        return _ANT
    if suffix == ".set" and start.startswith(b"MATLAB 7.3"):
        return _EEGLAB_HDF5
    if suffix == ".eeg":
        return NIHON_KOHDEN if start.startswith((b"EEG-", b"QI-", b"DAE-")) else None
    if suffix == ".raw":
        return _EGI if 2 <= int.from_bytes(start[:4], "big") <= 7 else None
    if suffix == ".data":
        return _NICOLET if _beside(path, ".head") else None
    if suffix == ".dat":
        if start.startswith((b"BCI2000V", b"HeaderLen")):
            return _BCI2000
        return _CURRY if _beside(path, ".dap") else None
    return _BY_SUFFIX[suffix]


def _beside(path: Path, suffix: str) -> Path | None:
    return next((one for one in map(path.with_suffix, (suffix, suffix.upper())) if one.is_file()), None)
