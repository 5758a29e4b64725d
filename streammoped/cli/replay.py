import argparse
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streammoped_adapters.files.compression import plain_name
from streammoped_adapters.files.formats import find_recordings

from ..errors import InputError
from . import files, flags, jobs, playback

if TYPE_CHECKING:
    from ..ui.server import Screen


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings or folders; - for standard input")
    parser.add_argument("--all", action="store_true", help="print alerts, changes and faults too; --json always does")
    jobs.configure(parser)
    playback.configure(parser)
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    values, paths = flags.merged(args), find_recordings(args.paths)
    for output in filter(None, map(values.get, playback.OUTPUTS)):
        if Path(output).resolve() in map(Path.resolve, paths):
            raise InputError(f"{output} is a recording, and would be overwritten; name another file")
    if values.get("ui") or values.get("speed") or not jobs.can_share(paths):
        values["jobs"] = 1
    with ExitStack() as stack:
        screen = playback.open_screen(stack, values)
        return jobs.for_each(_numbered(paths), partial(_replay, values, screen, len(paths) > 1, paths[-1]), values)


def _numbered(paths: list[Path]) -> list[tuple[Path, str]]:
    """Each with what tells it from earlier ones of its name."""
    seen, numbered = Counter[str](), []
    for path in paths:
        seen[name := plain_name(path.resolve() if path.is_dir() else path).stem] += 1
        numbered.append((path, f"#{seen[name]}" if seen[name] > 1 else ""))
    return numbered


def _replay(values: dict[str, Any], screen: "Screen | None", several: bool, last: Path, item: tuple[Path, str]) -> None:
    path, number = item
    recording = files.open_for_monitor(path, values)
    player = playback.Playback(replace(recording.info, name=recording.info.name + number), values, screen, several)
    files.tell_left_out(recording)
    player.run(recording.chunks(), recording.reader)
    if path == last:
        player.linger()
