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
from streammoped_adapters.files.recording import Recording
from streammoped_adapters.files.seizures.people import person_from_name, read_people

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
from . import annotations, files, flags, jobs
from .console import ProgressLine, tell

_MOST_PER_DAY = 1000


@dataclass(frozen=True)
class _Annotated:
    """A recording of the corpus, with its person and its seizures."""

    path: Path
    person: str
    seizures: Sequence[Span]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="annotated recordings, or a corpus's folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write (JSON)")
    parser.add_argument(
        "--people", type=Path, metavar="TABLE", help="with the columns file, person and perhaps may_fit"
    )
    parser.add_argument("--credit", default="", metavar="TEXT", help="whose data it is; kept in the model")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the variations and the training")
    for tier, default in (("alarms", levels.FALSE_ALARMS_PER_DAY), ("warnings", levels.FALSE_WARNINGS_PER_DAY)):
        about = f"the rate that the level of {tier} is chosen for (default: {default:g})"
        parser.add_argument(f"--false-{tier}-per-day", type=float, default=default, metavar="N", help=about)
    annotations.configure(parser)
    flags.add_common(parser)
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    require("sklearn", "fit")
    values, people = flags.merged(args), _people(args)
    if not isinstance(seed := values.get("seed", 0), int) or seed < 0:
        raise InputError(f"the seed is {seed!r}; choose a whole number, 0 or more")
    if args.output.is_dir() or not args.output.parent.is_dir():
        raise InputError(f"cannot write {args.output}; name a file in a folder that exists")
    rates = {"alarms": args.false_alarms_per_day, "warnings": args.false_warnings_per_day}
    for tier, rate in rates.items():
        if not 0 < rate <= _MOST_PER_DAY:
            raise InputError(f"--false-{tier}-per-day is {rate:g}; choose a rate above 0 and up to {_MOST_PER_DAY}")
    if rates["alarms"] > rates["warnings"]:
        raise InputError("every alarm begins as a warning; ask for at least as many false warnings as false alarms")
    rng = np.random.default_rng(seed)
    collection, recordings = _read(people, args, values, rng)
    about = f"Fitted on {collection.describe()}"
    tell("fitting, which takes a few minutes")
    pool = ExamplePool(vary(collection.clips, rng), rng)
    model = fit_model(pool, seed)
    trials = list(_trials(pool, collection.folds(people.values()), recordings, values, seed))
    chosen = levels.choose_levels(trials, rates["alarms"], rates["warnings"])
    _tell_weaknesses(chosen, trials, rates)
    about = f"{about}. {levels.describe(chosen, trials)} {args.credit}".strip()
    replace(model, levels=chosen, about=about).save(args.output)
    if values.get("json"):
        print(json.dumps({"model": str(args.output), "about": about, "levels": asdict(chosen)}))
    else:
        print(printable(f"{args.output}: {about}"))
    tell(f"judge it on other people than these: streammoped evaluate OTHERS --model {args.output}")
    return 0


def _tell_weaknesses(chosen: Levels, trials: list[levels.Trial], rates: dict[str, float]) -> None:
    for tier, rate in rates.items():
        if rate * levels.background_days(trials) < 1:
            tell(
                f"it takes {24 / rate:.1f} h of background to measure a rate of {rate:g} false {tier} a day, "
                "so their level is kept near a default, and their real rate is unknown"
            )
    caught, seizures = levels.seizures_reaching(chosen.alarm, trials)
    if 2 * caught < seizures:
        tell(
            f"this model is poor: it alarms for only {caught} of {seizures} seizures of people left out; "
            "fit on more people, look for seizures that are not marked, or allow more --false-alarms-per-day"
        )


def _read(
    people: dict[Path, str], args: argparse.Namespace, values: dict[str, Any], rng: np.random.Generator
) -> tuple[Collection, list[_Annotated]]:
    collection, recordings, progress = Collection(rng), [], ProgressLine("reading")
    taken, passed_over = Counter[str](), Counter[str]()
    for done, (path, person) in enumerate(people.items()):
        progress(done, len(people))
        recording = files.open_for_monitor(path, values)
        seizures = annotations.seizures_of(recording, args, "--annotations")
        taken.update(seizures.taken)
        passed_over.update(seizures.passed_over)
        collection.add(cut(recording.info, _checked_chunks(recording, seizures.spans), seizures.spans, person, rng))
        recordings.append(_Annotated(path, person, seizures.spans))
    progress.clear()
    for labels, words in ((taken, "taken as seizures"), (passed_over, "passed over")):
        tell(f"{words}: {annotations.listed_labels(labels) or 'no label'}")
    return collection, recordings


def _trials(
    pool: ExamplePool, folds: list[set[str]], recordings: list[_Annotated], values: dict[str, Any], seed: int
) -> Iterator[levels.Trial]:
    """Replay each recording with a model that was fitted without its person. A pipe cannot be read again."""
    with tempfile.TemporaryDirectory(prefix="streammoped-") as folder:
        model = Path(folder, "model.json")
        for number, fold in enumerate(folds, 1):
            tell(label := f"choosing the levels: without group {number} of {len(folds)} of the people")
            try:
                levels.save_for_trials(fit_model(pool, seed, fold), model)
            except TooFewExamples:
                tell("the other people give too little to fit on, so this group is not used for the levels")
                continue
            own, progress = [one for one in recordings if one.person in fold], ProgressLine(label)
            for done, one in enumerate(own):
                progress(done, len(own))
                if jobs.can_share([one.path]):
                    recording = files.open_for_monitor(one.path, values, tell=False)
                    yield levels.run_trial(recording.info, recording.chunks(), one.seizures, one.person, model)
            progress.clear()


def _checked_chunks(recording: Recording, seizures: Sequence[Span]) -> Iterator[Chunk | Gap]:
    """A seizure with a wrong time would be fitted as background. The recording's length is known only at its end."""
    samples = 0
    for item in recording.chunks():
        samples += item.missing if isinstance(item, Gap) else len(item.samples)
        yield item
    annotations.check_times(recording.path, seizures, samples / recording.info.rate)


def _people(args: argparse.Namespace) -> dict[Path, str]:
    """The recordings to fit on, and whose each is."""
    paths = [path for path in find_recordings(args.paths) if not (args.people and _same(path, args.people))]
    if any(_same(args.output, path) for path in (*paths, *filter(None, (args.people, args.annotations)))):
        raise InputError(f"{args.output} is one of the inputs, and would be overwritten; name another file")
    if not args.people:
        return {path: person_from_name(path) for path in paths}
    table = read_people(args.people)
    if unlisted := [path for path in paths if path.resolve() not in table]:
        raise InputError(f"{args.people} does not list {unlisted[0]} ({len(unlisted)} in all); add a row for each")
    people = {path: person for path in paths if (person := table[path.resolve()])}
    if len(people) < len(paths):
        tell(f"{len(paths) - len(people)} recording(s) are left out, since their may_fit says no")
    return people


def _same(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()
