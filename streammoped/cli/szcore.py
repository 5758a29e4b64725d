"""The ``szcore`` command: the entry point for SzCORE, a benchmark of seizure detectors."""

import argparse
import json
import os
from pathlib import Path

from streammoped_adapters.files.seizures.szcore import write_szcore

from ..api.opening import open_file_for_monitor
from ..api.playback import check_not_a_recording, no_baseline_error
from ..eeg.scoring import RunSpans
from ..errors import InputError
from ..options import add_flags, build
from ..settings import Settings
from . import files, flags
from .console import print_note
from .evaluate import replay

#: Where the benchmark mounts its folders in the container.
DATA_FOLDER = "/data"
OUTPUT_FOLDER = "/output"

DESCRIPTION = (
    "Replay one recording, and write its alarms as a TSV file for SzCORE, a benchmark of seizure detectors. With no"
    " arguments it reads the file names from the environment variables INPUT and OUTPUT, which the benchmark sets in"
    " its container."
)
EXAMPLES = {
    "Write the alarms of one recording": "streammoped szcore night.edf night_events.tsv",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", nargs="?", metavar="INPUT", help=f"a recording (default: {DATA_FOLDER}/$INPUT)")
    parser.add_argument(
        "output", nargs="?", metavar="OUTPUT", help=f"the TSV file to write (default: {OUTPUT_FOLDER}/$OUTPUT)"
    )
    flags.add_common(parser, calibration=True)
    add_flags(parser, Settings, "monitor")
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    source, target = _paths(args)
    recording = open_file_for_monitor(source, values)
    check_not_a_recording(target, [source])
    files.log_left_out(recording)
    monitor, runs = replay(recording, build(Settings, values), values.get("calibration"))
    timeline = RunSpans.from_events(runs[monitor.settings.sensitivity], monitor.status().time)
    try:
        write_szcore(target, timeline, overwrite=True)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}; name a file in a writable folder") from None
    if not monitor.calibration:
        print_note(f"all is written as background, since nothing was watched. {no_baseline_error(monitor)}")
    if values.get("json"):
        print(json.dumps({"file": str(source), "szcore_file": str(target), "alarms": timeline.alarms}))
    return 0


def _paths(args: argparse.Namespace) -> tuple[Path, Path]:
    """Return the input and output paths, from the arguments or else from the environment."""
    if args.input and args.output:
        return Path(args.input), Path(args.output)
    if args.input:
        raise InputError("OUTPUT is missing; name the TSV to write after the recording")
    if unset := [name for name in ("INPUT", "OUTPUT") if not os.environ.get(name)]:
        raise InputError(f"the environment lacks {' and '.join(unset)}; set both, or give INPUT OUTPUT as arguments")
    return Path(f"{DATA_FOLDER}/{os.environ['INPUT']}"), Path(f"{OUTPUT_FOLDER}/{os.environ['OUTPUT']}")
