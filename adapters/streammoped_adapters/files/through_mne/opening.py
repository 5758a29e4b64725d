"""Opening a file with MNE: quietly, and with errors that name their cause."""

import locale
import re
import warnings
import weakref
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from streammoped.errors import InputError, require

from ..reader import decode_text
from .formats import FIELDTRIP, NEUROSCAN, Format
from .neuroscan import read_neuroscan
from .silence import silenced

_MOST_TEXT_BYTES = 64 << 20
#: What readers say of a file that holds trials and no continuous signal, and what reads that.
_OF_TRIALS = re.compile("number of trials is|No raw data in", re.I)
_EPOCH_READERS = {"read_raw_eeglab": "read_epochs_eeglab", "read_raw_fif": "read_epochs"}


def open_raw(path: Path, kind: Format, encoding: str | None) -> tuple[Any, list[str]]:
    """MNE's ``Raw``, and notes on it."""
    mne = require("mne", "mne")
    if kind.package and not find_spec(kind.package):
        raise _not_installed(kind, kind.package)
    if not hasattr(mne.io, kind.reader):
        raise InputError(f"MNE {mne.__version__} does not read {kind.name} files; run: pip install --upgrade mne")
    try:
        with silenced(), warnings.catch_warnings(action="ignore"), mne.use_log_level("critical"):
            if not (recoded := _recoded(path, kind, encoding)):
                return _open(mne, path, kind)
            folder = _mirror(path.parent, recoded)
            raw, notes = _open(mne, Path(folder.name, path.name), kind)
            weakref.finalize(raw, folder.cleanup)
            return raw, notes
    except InputError:
        raise
    except Exception as error:
        raise _explained(error, kind) from None


def _recoded(path: Path, kind: Format, encoding: str | None) -> dict[str, bytes]:
    """The recording's text files that are not in UTF-8, as they would be in it. Windows reads them as they are."""
    if not kind.texts or locale.getpreferredencoding().lower() != "utf-8":
        return {}
    own = [one for one in path.parent.iterdir() if one.name.startswith(path.stem) and one.suffix.lower() in kind.texts]
    texts = {one.name: one.read_bytes() for one in own if one.stat().st_size < _MOST_TEXT_BYTES}
    return {name: new for name, raw in texts.items() if (new := decode_text(raw, encoding).encode()) != raw}


def _mirror(folder: Path, replaced: dict[str, bytes]) -> TemporaryDirectory[str]:
    mirror = TemporaryDirectory(prefix="streammoped-")
    for one in folder.absolute().iterdir():
        if one.name in replaced:
            Path(mirror.name, one.name).write_bytes(replaced[one.name])
        else:
            Path(mirror.name, one.name).symlink_to(one)
    return mirror


def _open(mne: Any, path: Path, kind: Format) -> tuple[Any, list[str]]:
    if kind is NEUROSCAN:
        return read_neuroscan(mne, path)
    if kind.package == "antio":
        # Its library crashes the process when it is asked for a date of birth that the file lacks.
        require("antio.libeep", "mne").InputCNT._get_date_of_birth = lambda _: None
    if kind is FIELDTRIP:
        found = mne.io.read_raw_fieldtrip(path, None, _fieldtrip_variable(path))
    else:
        try:
            found = getattr(mne.io, kind.reader)(path, **kind.arguments)
        except (TypeError, ValueError) as error:
            if kind.reader not in _EPOCH_READERS or not _OF_TRIALS.search(str(error)):
                raise
            found = getattr(mne, _EPOCH_READERS[kind.reader])(path)
    if not isinstance(found, mne.BaseEpochs):
        return found, []
    trials = found.get_data()
    raw = mne.io.RawArray(np.hstack(trials), found.info)
    raw.set_annotations(mne.Annotations(np.arange(1, len(trials)) * trials.shape[2] / raw.info["sfreq"], 0, "boundary"))
    return raw, [f"it holds {len(trials)} trials, which are read one after another"]


def _fieldtrip_variable(path: Path) -> str:
    for name, value in require("pymatreader", "mne").read_mat(path).items():
        if isinstance(value, dict) and {"trial", "label"} <= value.keys():
            return name
    raise InputError("of MATLAB's files only FieldTrip's and EEGLAB's .set are read; save the samples as CSV")


def _not_installed(kind: Format, package: str) -> InputError:
    return InputError(f"this {kind.name} file needs {package}, which is not installed; run: pip install {package}")


def _explained(error: Exception, kind: Format) -> InputError:
    text = " ".join(str(error).split())
    if isinstance(error, ImportError) and error.name:
        return _not_installed(kind, error.name.partition(".")[0])
    if needed := re.search(r"the module (\w+)(>=\S+)? is needed", text):
        return _not_installed(kind, needed[1]) if not needed[2] else _too_old(needed[1])
    if isinstance(error, FileNotFoundError):
        cause = f"{Path(error.filename).name} is missing" if error.filename else text
        return InputError(f"this {kind.name} recording is not whole ({cause}); put all its files side by side")
    if "gap_tolerance_ms" in text:
        return InputError("it has pauses, which MNE reads only with an older neo; run: pip install 'neo<=0.14.4'")
    if isinstance(error, UnicodeError):
        return InputError(f"a text file of this {kind.name} recording is not in UTF-8; save it as UTF-8")
    cause = f"{type(error).__name__}: {text}" if text else type(error).__name__
    return InputError(f"MNE cannot read it as {kind.name} ({cause}); copy it again, or export it as EDF")


def _too_old(package: str) -> InputError:
    return InputError(f"this needs a newer {package}; run: pip install --upgrade {package}")
