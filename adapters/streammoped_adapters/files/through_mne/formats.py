"""One reader class for each format that MNE reads. pyproject.toml registers them under their suffixes."""

from dataclasses import replace
from pathlib import Path

from ..compression import first_bytes
from .companions import is_auxiliary_fif, is_nihon_kohden, sibling
from .persyst import find_pauses
from .reader import MneReader
from .spec import MneFormat

_BCI2000_SIGNATURES = (b"BCI2000V", b"HeaderLen")


class BlackrockReader(MneReader):
    """Reads Blackrock's NSx files."""

    mne_format = MneFormat("Blackrock NSx", "read_raw_nsx")


class BrainVisionReader(MneReader):
    """Reads a BrainVision recording, given its header."""

    mne_format = MneFormat(
        "BrainVision", "read_raw_brainvision", text_suffixes=(".ahdr", ".amrk", ".vhdr", ".vmrk"), needs_lower_case=True
    )


class CntReader(MneReader):
    """Reads ``.cnt`` files, which are either Neuroscan's or ANT Neuro's."""

    mne_format = MneFormat("Neuroscan", "read_raw_cnt")

    def _format_of(self, path: Path) -> MneFormat:
        if first_bytes(path, 4) in (b"RIFF", b"RF64"):
            return MneFormat(
                "ANT Neuro", "read_raw_ant", {"impedance_annotation": "boundary: impedance"}, package="antio"
            )
        return self.mne_format


class CtfReader(MneReader):
    """Reads CTF's ``.ds`` folders."""

    mne_format = MneFormat("CTF", "read_raw_ctf")


class CurryReader(MneReader):
    """Reads Curry's files."""

    mne_format = MneFormat(
        "Curry", "read_raw_curry", package="curryreader", text_suffixes=(".cef", ".ceo", ".dap", ".dpa", ".dpo", ".rs3")
    )


class DatReader(CurryReader):
    """Reads the ``.dat`` files of Curry 7 and of BCI2000. Any other ``.dat`` file is read as text."""

    @classmethod
    def _matches(cls, path: Path) -> bool:
        return super()._matches(path) and (_is_bci2000(path) or bool(sibling(path, ".dap")))

    def _format_of(self, path: Path) -> MneFormat:
        if _is_bci2000(path):
            return MneFormat("BCI2000", "read_raw_bci2k", {"preload": True}, has_units=False)
        return self.mne_format


class EeglabReader(MneReader):
    """Reads EEGLAB's ``.set`` files. Those that MATLAB 7.3 saved need another package."""

    mne_format = MneFormat("EEGLAB", "read_raw_eeglab", needs_lower_case=True)

    def _format_of(self, path: Path) -> MneFormat:
        if first_bytes(path, 16).startswith(b"MATLAB 7.3"):
            return replace(self.mne_format, package="pymatreader")
        return self.mne_format


class EgiReader(MneReader):
    """Reads EGI's simple binary files."""

    mne_format = MneFormat("EGI", "read_raw_egi")


class EgiRawReader(EgiReader):
    """Reads the ``.raw`` files that begin with one of EGI's version numbers. Any other is read as text."""

    @classmethod
    def _matches(cls, path: Path) -> bool:
        return super()._matches(path) and 2 <= int.from_bytes(first_bytes(path, 4), "big") <= 7


class EgiMffReader(MneReader):
    """Reads EGI's ``.mff`` folders."""

    mne_format = MneFormat("EGI MFF", "read_raw_egi", package="mffpy")


class EximiaReader(MneReader):
    """Reads eXimia's files."""

    mne_format = MneFormat("eXimia", "read_raw_eximia")


class FieldTripReader(MneReader):
    """Reads FieldTrip's MATLAB files."""

    mne_format = MneFormat("FieldTrip", "read_raw_fieldtrip", package="pymatreader", has_units=False)
    found_in_folders = False  # Most MATLAB files are not recordings.


class FifReader(MneReader):
    """Reads MNE's own FIF files."""

    mne_format = MneFormat("FIF", "read_raw_fif", needs_lower_case=True, reads_gzip=True)

    @classmethod
    def is_recording(cls, path: Path) -> bool:
        return not is_auxiliary_fif(path) and super().is_recording(path)


class GdfReader(MneReader):
    """Reads GDF files."""

    mne_format = MneFormat("GDF", "read_raw_gdf")


class KitReader(MneReader):
    """Reads KIT's files."""

    mne_format = MneFormat("KIT", "read_raw_kit")


class MefReader(MneReader):
    """Reads MEF3's ``.mefd`` folders."""

    mne_format = MneFormat("MEF3", "read_raw_mef", package="pymef")


class NedfReader(MneReader):
    """Reads Neuroelectrics' NEDF files."""

    mne_format = MneFormat("NEDF", "read_raw_nedf", package="defusedxml")


class NeuralynxReader(MneReader):
    """Reads a folder of Neuralynx's ``.ncs`` files, one for each channel, as one recording."""

    mne_format = MneFormat("Neuralynx", "read_raw_neuralynx", package="neo")

    @classmethod
    def _matches(cls, path: Path) -> bool:
        return path.is_dir()


class NicoletReader(MneReader):
    """Reads the ``.data`` files that have Nicolet's header beside them. Any other is read as text."""

    mne_format = MneFormat("Nicolet", "read_raw_nicolet", {"ch_type": "eeg"}, text_suffixes=(".head",))

    @classmethod
    def _matches(cls, path: Path) -> bool:
        return super()._matches(path) and bool(sibling(path, ".head"))


class NihonKohdenReader(MneReader):
    """Reads Nihon Kohden's ``.eeg`` files."""

    mne_format = MneFormat("Nihon Kohden", "read_raw_nihon")

    @classmethod
    def _matches(cls, path: Path) -> bool:
        return super()._matches(path) and is_nihon_kohden(path)


class PersystReader(MneReader):
    """Reads a Persyst recording, given its layout file."""

    mne_format = MneFormat("Persyst", "read_raw_persyst", text_suffixes=(".lay",), needs_lower_case=True)

    def _find_pauses(self, path: Path) -> dict[int, int]:
        return find_pauses(path, self.info.rate)


class SnirfReader(MneReader):
    """Reads SNIRF files."""

    mne_format = MneFormat("SNIRF", "read_raw_snirf", package="h5py")


def _is_bci2000(path: Path) -> bool:
    return first_bytes(path, 16).startswith(_BCI2000_SIGNATURES)
