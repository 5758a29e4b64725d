"""The ``fit`` command: trains a scorer, and chooses its warning and alarm levels on people left out of the fit."""

import argparse
import json
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import RecordingFile
from streammoped_adapters.files.seizures.people import person_from_name, read_people

from ..api.opening import can_reopen, open_file_for_monitor
from ..eeg.evidence.model import Levels
from ..eeg.scoring import Span
from ..errors import InputError, printable, require
from ..fitting import levels
from ..fitting.clips import cut
from ..fitting.collection import Collection
from ..fitting.examples import ExamplePool, TooFewExamples
from ..fitting.training import fit_model
from ..fitting.variations import vary
from ..stream import Chunk, Gap
from . import annotations, files, flags
from .console import ProgressLine, print_note

_MAX_FALSE_PER_DAY = 1000

DESCRIPTION = (
    "Train the scorer behind EEG warnings and alarms on your own annotated recordings, and save it as a model for"
    " --model. The warning and alarm levels are chosen on people who were left out of the training. It needs the extra"
    " 'fit'."
)
EXAMPLES = {
    "Train on a corpus": "streammoped fit corpus/ -o model.json",
    "Say whose each recording is, and allow more false alarms": (
        "streammoped fit corpus/ -o model.json --people people.tsv --false-alarms-per-day 4"
    ),
}


@dataclass(frozen=True)
class _AnnotatedRecording:
    """A recording of the corpus, with its person and its seizures."""

    path: Path
    person: str
    seizures: Sequence[Span]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="annotated recordings, or folders of them")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write (JSON)")
    parser.add_argument(
        "--people",
        type=Path,
        metavar="TABLE",
        help="a table of whose each recording is, with the columns file, person and optionally may_fit",
    )
    parser.add_argument("--credit", default="", metavar="TEXT", help="credit for the data, stored in the model")
    parser.add_argument("--seed", type=int, metavar="N", help="random seed of the data augmentation and the training")
    for tier, default in (("alarms", levels.FALSE_ALARMS_PER_DAY), ("warnings", levels.FALSE_WARNINGS_PER_DAY)):
        about = f"choose the level of {tier} to give this many false ones a day (default: {default:g})"
        parser.add_argument(f"--false-{tier}-per-day", type=float, default=default, metavar="N", help=about)
    annotations.configure(parser)
    flags.add_common(parser)
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    require("sklearn", "fit")
    values, people = flags.merge_with_config(args), _people_by_recording(args)
    if not isinstance(seed := values.get("seed", 0), int) or seed < 0:
        raise InputError(f"the seed is {seed!r}; choose a whole number, 0 or more")
    flags.check_output_path(args.output)
    rates = {"alarms": args.false_alarms_per_day, "warnings": args.false_warnings_per_day}
    for tier, rate in rates.items():
        if not 0 < rate <= _MAX_FALSE_PER_DAY:
            raise InputError(
                f"--false-{tier}-per-day is {rate:g}; choose a rate above 0 and up to {_MAX_FALSE_PER_DAY}"
            )
    if rates["alarms"] > rates["warnings"]:
        raise InputError("every alarm begins as a warning; ask for at least as many false warnings as false alarms")
    rng = np.random.default_rng(seed)
    collection, recordings = _read_corpus(people, args, values, rng)
    about = f"Fitted on {collection.describe()}"
    print_note("fitting, which takes a few minutes")
    pool = ExamplePool(vary(collection.clips, rng), rng)
    model = fit_model(pool, seed)
    trials = list(_trials(pool, collection.folds(people.values()), recordings, values, seed))
    chosen = levels.choose_levels(trials, rates["alarms"], rates["warnings"])
    _print_weaknesses(chosen, trials, rates)
    about = f"{about}. {levels.describe(chosen, trials)} {args.credit}".strip()
    replace(model, levels=chosen, about=about).save(args.output)
    if values.get("json"):
        print(json.dumps({"model": str(args.output), "about": about, "levels": asdict(chosen)}))
    else:
        print(printable(f"{args.output}: {about}"))
    print_note(f"judge it on other people than these: streammoped evaluate OTHERS --model {args.output}")
    return 0


def _print_weaknesses(chosen: Levels, trials: list[levels.Trial], rates: dict[str, float]) -> None:
    """Warn if there is too little background to measure the requested rates, or if most seizures are missed."""
    for tier, rate in rates.items():
        if rate * levels.background_days(trials) < 1:
            print_note(
                f"it takes {24 / rate:.1f} h of background to measure a rate of {rate:g} false {tier} a day, "
                "so their level is kept near a default, and their real rate is unknown"
            )
    caught, seizures = levels.seizures_reaching(chosen.alarm, trials)
    if 2 * caught < seizures:
        print_note(
            f"this model is poor: it alarms for only {caught} of {seizures} seizures of people left out; "
            "fit on more people, look for seizures that are not marked, or allow more --false-alarms-per-day"
        )


def _read_corpus(
    people: dict[Path, str], args: argparse.Namespace, values: dict[str, Any], rng: np.random.Generator
) -> tuple[Collection, list[_AnnotatedRecording]]:
    collection, recordings, progress = Collection(rng), [], ProgressLine("reading")
    taken, passed_over = Counter[str](), Counter[str]()
    for done, (path, person) in enumerate(people.items()):
        progress(done, len(people))
        recording = open_file_for_monitor(path, values)
        seizures = annotations.seizures_of(recording, args, "--annotations")
        taken.update(seizures.taken)
        passed_over.update(seizures.passed_over)
        collection.add(cut(recording.info, _checked_chunks(recording, seizures.spans), seizures.spans, person, rng))
        recordings.append(_AnnotatedRecording(path, person, seizures.spans))
    progress.clear()
    for labels, words in ((taken, "taken as seizures"), (passed_over, "passed over")):
        print_note(f"{words}: {annotations.format_labels(labels) or 'no label'}")
    return collection, recordings


def _trials(
    pool: ExamplePool, folds: list[set[str]], recordings: list[_AnnotatedRecording], values: dict[str, Any], seed: int
) -> Iterator[levels.Trial]:
    """Replay each recording with a model that was fitted without its person. Pipes are skipped: they read once."""
    with tempfile.TemporaryDirectory(prefix="streammoped-") as folder:
        model = Path(folder, "model.json")
        for number, fold in enumerate(folds, 1):
            print_note(label := f"choosing the levels: without group {number} of {len(folds)} of the people")
            try:
                levels.save_for_trials(fit_model(pool, seed, fold), model)
            except TooFewExamples:
                print_note("the other people give too little to fit on, so this group is not used for the levels")
                continue
            held_out = [annotated for annotated in recordings if annotated.person in fold]
            progress = ProgressLine(label)
            for done, annotated in enumerate(held_out):
                progress(done, len(held_out))
                if can_reopen([annotated.path]):
                    recording = open_file_for_monitor(annotated.path, values, log_notes=False)
                    chunks = recording.chunks()
                    yield levels.run_trial(recording.info, chunks, annotated.seizures, annotated.person, model)
            progress.clear()


def _checked_chunks(recording: RecordingFile, seizures: Sequence[Span]) -> Iterator[Chunk | Gap]:
    """Yield the recording's chunks, then check the seizures' times against its length, which is only then known.

    Without the check, a seizure with a wrong time would be fitted as background.
    """
    samples = 0
    for item in recording.chunks():
        samples += item.missing if isinstance(item, Gap) else len(item.samples)
        yield item
    annotations.check_times(recording.path, seizures, samples / recording.info.rate)


def _people_by_recording(args: argparse.Namespace) -> dict[Path, str]:
    """Return the recordings to fit on, each with the person that it belongs to."""
    paths = [path for path in find_recordings(args.paths) if not (args.people and _same_path(path, args.people))]
    if any(_same_path(args.output, path) for path in (*paths, *filter(None, (args.people, args.annotations)))):
        raise InputError(f"{args.output} is one of the inputs, and would be overwritten; name another file")
    if not args.people:
        return {path: person_from_name(path) for path in paths}
    table = read_people(args.people)
    if unlisted := [path for path in paths if path.resolve() not in table]:
        raise InputError(f"{args.people} does not list {unlisted[0]} ({len(unlisted)} in all); add a row for each")
    people = {path: person for path in paths if (person := table[path.resolve()])}
    if len(people) < len(paths):
        print_note(f"{len(paths) - len(people)} recording(s) are left out, since their may_fit says no")
    return people


def _same_path(path: Path, other: Path) -> bool:
    return path.resolve() == other.resolve()
