"""The ``demo`` command: replays synthetic EEG, or a synthetic pump."""

import argparse
import logging
from contextlib import ExitStack

from .._arrays import Floats
from ..simulate.eeg import demo_recording
from ..simulate.machine import pump
from ..stream import Chunk, StreamInfo
from . import flags, playback

log = logging.getLogger(__name__)

DESCRIPTION = (
    "Monitor a synthetic recording that contains a known change. By default this is three minutes of EEG with a"
    " seizure-like discharge. With --preset sensors it is an hour of a pump with two faults."
)
EXAMPLES = {
    "Monitor synthetic EEG, and write a plot and a report": "streammoped demo --plot demo.png --report demo.html",
    "Watch the same EEG as a live stream, in a browser": "streammoped demo --live --ui 127.0.0.1:8050",
    "Monitor a synthetic pump": "streammoped demo --preset sensors",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--live",
        action="store_true",
        help="stream the signal to a live monitor over LSL, on this machine only (default speed: 4)",
    )
    playback.configure(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    info, samples = _pump() if values.get("preset") == "sensors" else _eeg()
    if args.live:
        from .live_demo import run_live

        return run_live(info, samples, values)
    with ExitStack() as stack:
        screen = playback.open_screen(stack, values)
        player = playback.PrintedPlayback(info, values, screen)
        player.run(iter([Chunk(samples)]), None)
        player.keep_screen_open()
    return 0


def _eeg() -> tuple[StreamInfo, Floats]:
    demo = demo_recording()
    log.info(
        "Synthetic EEG, with a discharge from %g to %g s. Research software, not a medical device.", *demo.discharge
    )
    return StreamInfo("demo", demo.channels, demo.rate, units=("uV",) * len(demo.channels)), demo.data


def _pump() -> tuple[StreamInfo, Floats]:
    demo = pump()
    faults = " and ".join(f"{name} from {start:g} to {end:g} s" for name, (start, end) in demo.faults.items())
    log.info("A synthetic pump that warms up all the time, with %s.", faults)
    return StreamInfo("demo", demo.channels, demo.rate), demo.data
