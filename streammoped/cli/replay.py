import argparse
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from streammoped_adapters.files.formats import find_recordings

from ..errors import InputError
from . import files, flags, playback


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="FILE", help="recordings or folders; - for standard input")
    parser.add_argument("--all", action="store_true", help="print alerts, changes and faults too; --json always does")
    playback.configure(parser)
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    values, paths, names = flags.merged(args), find_recordings(args.paths), Counter[str]()
    for output in filter(None, map(values.get, playback.OUTPUTS)):
        if Path(output).resolve() in map(Path.resolve, paths):
            raise InputError(f"{output} is a recording, and would be overwritten; name another file")

    def replay(path: Path) -> None:
        recording = files.open_for_monitor(path, values)
        names[name := recording.info.name] += 1
        info = replace(recording.info, name=name if names[name] == 1 else f"{name}#{names[name]}")
        player = playback.Playback(info, values, screen, several=len(paths) > 1)
        files.tell_left_out(recording)
        player.run(recording.chunks(), lambda: recording.reader.progress)
        if path == paths[-1]:
            player.linger()

    with ExitStack() as stack:
        screen = playback.open_screen(stack, values)
        return files.for_each(paths, replay)
