"""The annotated corpus, and models that have not seen the person, or the study, that they are run on.

A model's levels are chosen as ``fit`` chooses them, from the background of the people that it was fitted on, each
replayed with the model of their own fold. So neither a model nor its levels come from the recordings that it is run on.
"""

import csv
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from _report import DATA
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import RecordingFile
from threadpoolctl import threadpool_limits

from streammoped import Monitor
from streammoped.eeg.evidence.model import load_model
from streammoped.fitting.clips import cut
from streammoped.fitting.examples import ExamplePool
from streammoped.fitting.levels import choose_levels, run_trial, save_for_trials
from streammoped.fitting.training import fit_model
from streammoped.fitting.variations import vary
from streammoped.monitoring.calibration import thresholds

#: Name a folder in this variable to keep the models and thresholds from one run to the next. Empty it when the code
#: that makes them changes.
MODELS = Path(os.environ.get("STREAMMOPED_MODELS") or tempfile.mkdtemp())
_FOLDS = 5
#: The baseline's length in seconds, by group: as much signal as there is before the seizures.
_BASELINES = {"onsets": 30, "spliced": 50, "from-onset": 30, "neonatal": 30}
#: The kind of background that each study recorded.
_BACKGROUNDS = {
    "NTUH": "operations",
    "Sleep-EDF": "daytime",
    "DREAMS": "sleep",
    "napview": "sleep",
    "Guinea-Bissau": "rest, headset",
    "Nasrabadi": "children at a task",
    "Stevenson": "a preterm infant",
}


@dataclass(frozen=True)
class Entry:
    """One recording of the corpus."""

    path: Path
    #: The corpus's folder; for background, its kind.
    group: str
    study: str
    person: str
    seizures: tuple[tuple[float, float], ...] = ()
    may_fit: bool = False
    rate: float | None = None

    @property
    def baseline(self) -> float:
        return _BASELINES.get(self.group, 60)

    @property
    def is_background(self) -> bool:
        return self.group not in (*_BASELINES, "case")

    @property
    def onset(self) -> float:
        """The start of its first seizure, in seconds."""
        start, _ = self.seizures[0]
        return start

    @property
    def seizure_seconds(self) -> float:
        """The length of its first seizure."""
        start, end = self.seizures[0]
        return end - start

    def open(self) -> RecordingFile:
        return RecordingFile(self.path, FileOptions(rate=self.rate))


def _entries() -> Iterable[Entry]:
    with (DATA / "corpus" / "index.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            folder = row["file"].split("/")[0]
            group = _BACKGROUNDS[row["study"]] if folder == "background" else folder
            seizures = (tuple(map(float, row["seizures"].split("-"))),) if row["seizures"] else ()
            path = DATA / "corpus" / row["file"]
            yield Entry(path, group, row["study"], row["person"], seizures, row["may_fit"] == "yes")


CORPUS = list(_entries())
BACKGROUND = [entry for entry in CORPUS if entry.is_background]
SEIZURES = [entry for entry in CORPUS if entry.group in ("onsets", "spliced")]
MICHIGAN = Entry(DATA / "seizure/michigan_19ch_100hz.csv", "case", "Michigan", "michigan", ((350, 500),), rate=100)
SIENA = Entry(DATA / "seizure/siena_f8_64hz.csv", "case", "Siena", "PN00", ((1143, 1213),), rate=64)


@cache
def _folds() -> dict[str, int]:
    """Assign people to folds in turn, those with whole seizures first, so that each fold has its share."""
    people = [entry.person for entry in (*SEIZURES, *BACKGROUND, *CORPUS, MICHIGAN)]
    return {person: index % _FOLDS for index, person in enumerate(dict.fromkeys(people))}


def by_person(entry: Entry) -> str:
    """Name the model that was fitted without the entry's person."""
    return f"fold {_folds()[entry.person]}"


def by_study(entry: Entry) -> str:
    """Name the model that was fitted without the entry's study. A study that is never fitted on needs none."""
    return entry.study if entry.may_fit else by_person(entry)


def model_path(left_out: str) -> Path:
    return MODELS / f"without {left_out}.json"


def fit_models(names: Iterable[str]) -> None:
    """Fit and save each of the named models that does not exist yet."""
    MODELS.mkdir(exist_ok=True)
    if not (names := [name for name in sorted(set(names)) if not model_path(name).exists()]):
        return
    if unfitted := [name for name in {*names, *map(by_person, CORPUS)} if not _trial_model(name).exists()]:
        _pool()  # Once, before the processes fork.
        parallel_map(_fit, unfitted)
    fitted = [entry for entry in CORPUS if entry.may_fit]
    trials = dict(zip(fitted, parallel_map(_trial, fitted), strict=True))
    for name in names:
        levels = choose_levels([trial for entry, trial in trials.items() if not _is_left_out(entry, name)])
        replace(load_model(_trial_model(name)), levels=levels).save(model_path(name))


def _is_left_out(entry: Entry, name: str) -> bool:
    return name in (by_person(entry), entry.study)


def _trial_model(left_out: str) -> Path:
    return MODELS / f"for trials without {left_out}.json"


@cache
def _pool() -> ExamplePool:
    rng, clips = np.random.default_rng(0), []
    for entry in CORPUS:
        if entry.may_fit:
            recording = entry.open()
            clips += cut(recording.info, recording.chunks(), entry.seizures, entry.person, rng)
    return ExamplePool(vary(clips, rng), rng)


def _fit(left_out: str) -> None:
    people = {entry.person for entry in CORPUS if _is_left_out(entry, left_out)}
    save_for_trials(fit_model(_pool(), 0, people), _trial_model(left_out))


def _trial(entry: Entry):
    recording = entry.open()
    return run_trial(recording.info, recording.chunks(), entry.seizures, entry.person, _trial_model(by_person(entry)))


def _fit_thresholds_once(detector, baseline, usable, fit=thresholds.fit):
    """Cache ``thresholds.fit`` on disk: it takes most of a short replay, and baselines are replayed many times."""
    settings = replace(detector.signal.settings, model=None, sensitivity=0.5)
    key = hashlib.sha256(repr((detector.name, detector.signal.rate, settings)).encode() + baseline.tobytes())
    path = MODELS / f"{key.hexdigest()}.npz"
    if not path.exists():
        arrays = dict(vars(fit(detector, baseline, usable)))
        reference = {f"reference {name}": value for name, value in arrays.pop("reference").items()}
        np.savez(draft := MODELS / f"draft {os.getpid()}.npz", **arrays, **reference)
        draft.replace(path)
    with np.load(path) as file:
        arrays = dict(file)
    names = [name for name in arrays if name.startswith("reference ")]
    return thresholds.DetectorCalibration(
        {name.removeprefix("reference "): arrays.pop(name) for name in names}, **arrays
    )


thresholds.fit = _fit_thresholds_once


@lru_cache(maxsize=4)
def load(entry: Entry):
    recording = entry.open()
    return recording.info, recording.table().samples


def replay(entry: Entry, left_out: str, samples=None, **options):
    """Replay an entry with the model fitted without ``left_out``. Returns the events and the length in seconds."""
    info, recorded = load(entry)
    options = {"baseline": entry.baseline, "model": model_path(left_out)} | options
    monitor = Monitor(info.channels, info.rate, **options)
    return monitor.push(recorded if samples is None else samples) + monitor.finish(), monitor.status().time


def parallel_map(work: Callable, items: list) -> list:
    """Call ``work`` on each item, on all cores."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return list(pool.map(work, items))
