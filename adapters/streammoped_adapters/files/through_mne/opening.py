"""Opens a file with MNE, with its output suppressed and its errors reworded to name their cause."""

import re
import warnings
import weakref
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from streammoped.errors import InputError, require

from ..reader import decode_text
from .neuroscan import read_neuroscan
from .quiet import suppress_output
from .spec import MneFormat
from .staging import stage_for_mne

#: Matches the parts of an error message that quote a header, which may name the patient or a date of birth.
_QUOTED_HEADER = re.compile(r"(?<=The line ).*(?= does not conform)|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
#: Matches the errors that MNE raises for a file that holds trials and no continuous signal.
_HOLDS_TRIALS = re.compile("number of trials is|No raw data in", re.I)
#: Maps the function that reads a continuous signal to the one that reads the same format's trials.
_EPOCH_READERS = {"read_raw_eeglab": "read_epochs_eeglab", "read_raw_fif": "read_epochs"}


def open_raw(path: Path, mne_format: MneFormat, encoding: str | None) -> tuple[Any, list[str]]:
    """Return MNE's ``Raw`` for the file, and notes for the user."""
    mne = require("mne", "mne")
    if mne_format.package and not find_spec(mne_format.package):
        raise _not_installed(mne_format, mne_format.package)
    if not hasattr(mne.io, mne_format.function):
        raise InputError(f"MNE {mne.__version__} does not read {mne_format.name} files; run: pip install --upgrade mne")
    try:
        path, folder = stage_for_mne(path, mne_format, encoding)
        with (
            suppress_output(),
            warnings.catch_warnings(record=True, action="always") as caught,
            mne.use_log_level("warning"),
        ):
            raw, notes = _open(mne, path, mne_format, encoding)
    except InputError:
        raise
    except Exception as error:
        raise _as_input_error(error, mne_format) from None
    if folder:
        weakref.finalize(raw, folder.cleanup)
    omitted = (re.match(r"Omitted (\d+) annotation", str(warning.message)) for warning in caught)
    notes += [f"{match[1]} annotation(s) lie outside the signal, and are left out" for match in omitted if match]
    return raw, notes


def _open(mne: Any, path: Path, mne_format: MneFormat, encoding: str | None) -> tuple[Any, list[str]]:
    if mne_format.function == "read_raw_cnt":
        return read_neuroscan(mne, path)
    if mne_format.function == "read_raw_fieldtrip":
        return mne.io.read_raw_fieldtrip(path, None, _fieldtrip_variable(path)), []
    if mne_format.function == "read_raw_nihon":
        # MNE drops a note that it cannot decode. Latin-1 keeps every byte, to be decoded here.
        raw = mne.io.read_raw_nihon(path, encoding="latin-1")
        texts = {text: decode_text(text.encode("latin-1"), encoding) for text in raw.annotations.description}
        raw.annotations.rename(texts)
        return raw, []
    if mne_format.package == "antio":
        # antio's library crashes the process when it is asked for a date of birth that the file lacks.
        require("antio.libeep", "mne").InputCNT._get_date_of_birth = lambda _: None
    try:
        found = getattr(mne.io, mne_format.function)(path, **mne_format.arguments)
    except (TypeError, ValueError) as error:
        if mne_format.function not in _EPOCH_READERS or not _HOLDS_TRIALS.search(str(error)):
            raise
        found = getattr(mne, _EPOCH_READERS[mne_format.function])(path)
    if isinstance(found, mne.BaseEpochs):
        return _concatenate_epochs(mne, found), [f"it holds {len(found)} trials, which are read one after another"]
    return found, []


def _concatenate_epochs(mne: Any, epochs: Any) -> Any:
    """Return the trials as one ``Raw``, with a boundary annotation between each two."""
    raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
    length, names = len(epochs.times) / raw.info["sfreq"], {code: name for name, code in epochs.event_id.items()}
    marks = []
    for trial, notes in enumerate(epochs.get_annotations_per_epoch()):
        start = trial * length
        marks += [(start, 0.0, "boundary")] if trial else []
        _, _, event_code = epochs.events[trial]
        for onset, duration, text in [(0.0, 0.0, names[event_code]), *notes]:
            first, last = np.clip([onset - epochs.tmin, onset - epochs.tmin + duration], 0, length)
            marks.append((start + first, last - first, text))
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))


def _fieldtrip_variable(path: Path) -> str:
    for name, value in require("pymatreader", "mne").read_mat(path).items():
        if isinstance(value, dict) and {"trial", "label"} <= value.keys():
            return name
    raise InputError("of MATLAB's files only FieldTrip's and EEGLAB's .set are read; save the samples as CSV")


def _not_installed(mne_format: MneFormat, package: str) -> InputError:
    return InputError(
        f"this {mne_format.name} file needs {package}, which is not installed; run: pip install {package}"
    )


def _as_input_error(error: Exception, mne_format: MneFormat) -> InputError:
    text = _QUOTED_HEADER.sub("***", " ".join(str(error).split()))
    if isinstance(error, ImportError) and error.name:
        return _not_installed(mne_format, error.name.partition(".")[0])
    if needed := re.search(r"the module (\w+)(>=\S+)? is needed", text):
        return _not_installed(mne_format, needed[1]) if not needed[2] else _too_old(needed[1])
    if isinstance(error, FileNotFoundError):
        cause = f"{Path(error.filename).name} is missing" if error.filename else text
        return InputError(f"this {mne_format.name} recording is not whole ({cause}); put all its files side by side")
    if "gap_tolerance_ms" in text:
        return InputError("it has pauses, which MNE reads only with an older neo; run: pip install 'neo<=0.14.4'")
    cause = f"{type(error).__name__}: {text}" if text else type(error).__name__
    return InputError(f"MNE cannot read it as {mne_format.name} ({cause}); copy it again, or export it as EDF")


def _too_old(package: str) -> InputError:
    return InputError(f"this needs a newer {package}; run: pip install --upgrade {package}")
