"""The ``replay`` command: runs the monitor on recorded files."""

import argparse
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streammoped_adapters.files.compression import stream_name
from streammoped_adapters.files.formats import find_recordings

from ..api.opening import can_reopen, open_file_for_monitor
from ..api.playback import OUTPUTS, check_not_a_recording
from . import files, flags, jobs, playback

if TYPE_CHECKING:
    from ..ui.server import Screen

DESCRIPTION = (
    "Run the monitor on recorded files, as if each were a live stream. It prints the warnings and alarms as they are"
    " raised, and then a summary."
)
EXAMPLES = {
    "Replay an EEG recording, and write a report": "streammoped replay night.edf --report night.html",
    "Review the whole recording in a browser": "streammoped replay night.edf --ui 127.0.0.1:8050 --speed 0",
    "Replay a signal that is not EEG": "streammoped replay pump.csv --preset sensors",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings or folders; - for standard input")
    parser.add_argument(
        "--all", action="store_true", help="also print alerts, changes and all channel faults, as --json always does"
    )
    jobs.configure(parser)
    playback.configure(parser)
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    values, paths = flags.merge_with_config(args), find_recordings(args.paths)
    for output in filter(None, map(values.get, OUTPUTS)):
        check_not_a_recording(Path(output), paths)
    if values.get("ui") or values.get("speed") or not can_reopen(paths):
        values["jobs"] = 1
    with ExitStack() as stack:
        screen = playback.open_screen(stack, values)
        work = partial(_replay, values=values, screen=screen, several=len(paths) > 1, last=paths[-1])
        return jobs.for_each(_numbered(paths), work, values)


def _numbered(paths: list[Path]) -> list[tuple[Path, str]]:
    """Pair each path with a suffix that makes its stream's name unique: "" at first, then "#2", "#3" and so on."""
    seen, numbered = Counter[str](), []
    for path in paths:
        name = stream_name(path)
        seen[name] += 1
        numbered.append((path, f"#{seen[name]}" if seen[name] > 1 else ""))
    return numbered


def _replay(
    item: tuple[Path, str], *, values: dict[str, Any], screen: "Screen | None", several: bool, last: Path
) -> None:
    path, suffix = item
    recording = open_file_for_monitor(path, values)
    info = replace(recording.info, name=recording.info.name + suffix)
    player = playback.PrintedPlayback(info, values, screen, several)
    files.log_left_out(recording)
    player.run(recording.chunks(), recording.reader)
    if path == last:
        player.keep_screen_open()
