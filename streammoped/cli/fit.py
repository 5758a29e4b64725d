import argparse
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from streammoped_adapters.files.formats import find_recordings
from streammoped_adapters.files.recording import Recording
from streammoped_adapters.files.seizures.people import person_from_name, read_people

from ..eeg.scoring import Span
from ..errors import InputError, printable, require
from ..fitting.clips import cut
from ..fitting.collection import Collection
from ..fitting.training import fit_model
from ..stream import Chunk, Gap
from . import annotations, files, flags
from .console import ProgressLine, tell


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="annotated recordings, or a corpus's folder")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL", help="the file to write (JSON)")
    parser.add_argument(
        "--people", type=Path, metavar="TABLE", help="with the columns file, person and perhaps may_fit"
    )
    parser.add_argument("--credit", default="", metavar="TEXT", help="whose data it is; kept in the model")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the variations and the networks")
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
    rng, progress = np.random.default_rng(seed), ProgressLine("reading")
    collection, taken, passed_over = Collection(rng), Counter[str](), Counter[str]()
    for done, (path, person) in enumerate(people.items()):
        progress(done, len(people))
        recording = files.open_for_monitor(path, values)
        seizures = annotations.seizures_of(recording, args, "--annotations")
        taken.update(seizures.taken)
        passed_over.update(seizures.passed_over)
        collection.add(cut(recording.info, _checked_chunks(recording, seizures.spans), seizures.spans, person, rng))
    progress.clear()
    for labels, words in ((taken, "taken as seizures"), (passed_over, "passed over")):
        tell(f"{words}: {annotations.listed_labels(labels) or 'no label'}")
    about = f"Fitted on {collection.describe()}. {args.credit}".strip()
    tell("fitting, which takes a minute or a few")
    fit_model(collection.clips, about, seed).save(args.output)
    if values.get("json"):
        print(json.dumps({"model": str(args.output), "about": about}))
    else:
        print(printable(f"{args.output}: {about}"))
    tell(f"judge it on other people than these: streammoped evaluate OTHERS --model {args.output}")
    return 0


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
