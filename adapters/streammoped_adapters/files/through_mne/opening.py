"""Opening a file with MNE: quietly, and with errors that name their cause."""

import re
import warnings
import weakref
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streammoped.errors import InputError, require

from ..reader import decode_text
from .formats import FIELDTRIP, NEUROSCAN, NIHON_KOHDEN, Format
from .mirror import mirror
from .neuroscan import read_neuroscan
from .silence import silenced

#: Where a message quotes a header, which may name the patient or a date of birth.
_QUOTED = re.compile(r"(?<=The line ).*(?= does not conform)|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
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
        path, folder = mirror(path, kind, encoding)
        with silenced(), warnings.catch_warnings(record=True, action="always") as said, mne.use_log_level("warning"):
            raw, notes = _open(mne, path, kind, encoding)
    except InputError:
        raise
    except Exception as error:
        raise _explained(error, kind) from None
    if folder:
        weakref.finalize(raw, folder.cleanup)
    omitted = (re.match(r"Omitted (\d+) annotation", str(one.message)) for one in said)
    return raw, notes + [f"{one[1]} annotation(s) lie outside the signal, and are left out" for one in omitted if one]


def _open(mne: Any, path: Path, kind: Format, encoding: str | None) -> tuple[Any, list[str]]:
    if kind is NEUROSCAN:
        return read_neuroscan(mne, path)
    if kind is FIELDTRIP:
        return mne.io.read_raw_fieldtrip(path, None, _fieldtrip_variable(path)), []
    if kind is NIHON_KOHDEN:
        # MNE drops a note that it cannot decode. Latin-1 keeps every byte, to be decoded here.
        raw = mne.io.read_raw_nihon(path, encoding="latin-1")
        texts = {text: decode_text(text.encode("latin-1"), encoding) for text in raw.annotations.description}
        raw.annotations.rename(texts)
        return raw, []
    if kind.package == "antio":
        # Its library crashes the process when it is asked for a date of birth that the file lacks.
        require("antio.libeep", "mne").InputCNT._get_date_of_birth = lambda _: None
    try:
        found = getattr(mne.io, kind.reader)(path, **kind.arguments)
    except (TypeError, ValueError) as error:
        if kind.reader not in _EPOCH_READERS or not _OF_TRIALS.search(str(error)):
            raise
        found = getattr(mne, _EPOCH_READERS[kind.reader])(path)
    if isinstance(found, mne.BaseEpochs):
        return _joined(mne, found), [f"it holds {len(found)} trials, which are read one after another"]
    return found, []


def _joined(mne: Any, epochs: Any) -> Any:
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    length, names = len(epochs.times) / raw.info["sfreq"], {code: name for name, code in epochs.event_id.items()}
    marks = []
    for trial, notes in enumerate(epochs.get_annotations_per_epoch()):
        start = trial * length
        marks += [(start, 0.0, "boundary")] if trial else []
        for onset, duration, text in [(0.0, 0.0, names[epochs.events[trial, 2]]), *notes]:
            first, last = np.clip([onset - epochs.tmin, onset - epochs.tmin + duration], 0, length)
            marks.append((start + first, last - first, text))
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))


def _fieldtrip_variable(path: Path) -> str:
    for name, value in require("pymatreader", "mne").read_mat(path).items():
        if isinstance(value, dict) and {"trial", "label"} <= value.keys():
            return name
    raise InputError("of MATLAB's files only FieldTrip's and EEGLAB's .set are read; save the samples as CSV")


def _not_installed(kind: Format, package: str) -> InputError:
    return InputError(f"this {kind.name} file needs {package}, which is not installed; run: pip install {package}")


def _explained(error: Exception, kind: Format) -> InputError:
    text = _QUOTED.sub("***", " ".join(str(error).split()))
    if isinstance(error, ImportError) and error.name:
        return _not_installed(kind, error.name.partition(".")[0])
    if needed := re.search(r"the module (\w+)(>=\S+)? is needed", text):
        return _not_installed(kind, needed[1]) if not needed[2] else _too_old(needed[1])
    if isinstance(error, FileNotFoundError):
        cause = f"{Path(error.filename).name} is missing" if error.filename else text
        return InputError(f"this {kind.name} recording is not whole ({cause}); put all its files side by side")
    if "gap_tolerance_ms" in text:
        return InputError("it has pauses, which MNE reads only with an older neo; run: pip install 'neo<=0.14.4'")
    cause = f"{type(error).__name__}: {text}" if text else type(error).__name__
    return InputError(f"MNE cannot read it as {kind.name} ({cause}); copy it again, or export it as EDF")


def _too_old(package: str) -> InputError:
    return InputError(f"this needs a newer {package}; run: pip install --upgrade {package}")
