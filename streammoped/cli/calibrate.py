"""The ``calibrate`` command: saves the calibration from the start of a recording."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..api.opening import open_file_for_monitor
from ..api.playback import check_not_a_recording, no_baseline_error
from ..monitor import Monitor
from ..options import add_flags, build
from ..settings import Settings
from ..stream import Chunk, Gap
from . import files, flags
from .console import event_line

DESCRIPTION = (
    "Compute a calibration from the start of a recording of normal signal, and save it. A monitor that is given the"
    " file with --calibration does not have to learn a baseline first."
)
EXAMPLES = {
    "Calibrate on the first 30 minutes of a quiet recording": (
        "streammoped calibrate quiet.edf --baseline 1800 -o bed1.json"
    ),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="the recording; its first --baseline seconds are used")
    parser.add_argument("-o", "--output", required=True, metavar="CALIBRATION", help="the file to write (JSON)")
    flags.add_common(parser)
    add_flags(parser, Settings, "monitor")
    files.configure(parser)


def run(args: argparse.Namespace) -> int:
    check_not_a_recording(Path(args.output), [Path(args.path)])
    values = flags.merge_with_config(args)
    recording = open_file_for_monitor(args.path, values)
    info = recording.info
    monitor = Monitor(info.channels, info.rate, settings=build(Settings, values), stream=info.name)
    files.log_left_out(recording)
    for item in _split_into_seconds(recording.chunks(), info.rate):
        events = monitor.feed(item)
        if monitor.calibration:
            replace(monitor.calibration, units=info.units).save(args.output)
            ready = next(event for event in events if event.type == "ready")
            for event in events:
                if event.detected_at == ready.detected_at:
                    print(event_line(event, bool(values.get("json"))), flush=True)
            return 0
    raise no_baseline_error(monitor)


def _split_into_seconds(items: Iterator[Chunk | Gap], rate: float) -> Iterator[Chunk | Gap]:
    """Cut chunks to one second, so that the caller sees the first calibration before the monitor can replace it."""
    size = max(1, int(rate))
    for item in items:
        if isinstance(item, Gap):
            yield item
        else:
            yield from (Chunk(item.samples[start : start + size]) for start in range(0, len(item.samples), size))
