import argparse
import logging
from contextlib import ExitStack

from ..simulate.eeg import demo_recording
from ..stream import Chunk, StreamInfo
from . import flags, playback

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--live", action="store_true", help="send it over LSL, on this machine only, to a monitor")
    playback.configure(parser)


def run(args: argparse.Namespace) -> int:
    values, demo = flags.merged(args), demo_recording()
    info = StreamInfo("demo", demo.channels, demo.rate, units=("uV",) * len(demo.channels))
    log.info(
        "Synthetic EEG, with a discharge from %g to %g s. Research software, not a medical device.",
        *demo.discharge,
    )
    if args.live:
        from .live_demo import run_live

        return run_live(info, demo.data, values)
    with ExitStack() as stack:
        screen = playback.open_screen(stack, values)
        player = playback.Playback(info, values, screen)
        player.run(iter([Chunk(demo.data)]), None)
        player.linger()
    return 0
