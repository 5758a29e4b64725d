"""Plays one recording for ``replay`` and ``demo``: their flags, the screen, and what they print."""

import argparse
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from streammoped_adapters.files.reader import Reader

from ..api.playback import OUTPUTS, Playback
from ..errors import printable
from ..events import Event
from ..options import add_flags, build
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo
from ..ui.options import ScreenOptions
from . import flags
from .console import ProgressLine, event_line

if TYPE_CHECKING:
    from ..ui.server import Screen

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_common(parser, calibration=True)
    parser.add_argument(
        "--speed",
        type=float,
        metavar="X",
        help="play at X times real time, or 0 for as fast as possible (default: 0; with --ui, 1)",
    )
    for name, purpose in OUTPUTS.items():
        parser.add_argument("--" + name.replace("_", "-"), metavar="FILE", help=purpose)
    add_flags(parser, Settings, "monitor")
    add_flags(parser, ScreenOptions, "screen")


def open_screen(stack: ExitStack, values: Mapping[str, Any]) -> "Screen | None":
    """Start the screen's server if ``--ui`` was given. It stops when the ``stack`` closes."""
    if not (options := build(ScreenOptions, values)).ui:
        return None
    from ..ui.server import Screen

    return stack.enter_context(Screen(options))


class PrintedPlayback:
    """A ``Playback`` that prints its events, its progress and its summary.

    ``several`` says that it is one of several recordings. Printed events and file names then include the stream's name.
    """

    def __init__(
        self, info: StreamInfo, values: Mapping[str, Any], screen: "Screen | None", several: bool = False
    ) -> None:
        self._json, self._several, self._has_screen = bool(values.get("json")), several, bool(screen)
        self._print_all = self._json or values.get("all", True)
        self._progress = ProgressLine(info.name)
        prefix = f"{info.name}_" if several else ""
        self._playback = Playback(info, values, on_event=self._print, screen=screen, output_prefix=prefix)

    def run(self, items: Iterator[Chunk | Gap], reader: Reader | None) -> None:
        """Play the items to their end, then print the summary."""
        playback, monitor = self._playback, self._playback.monitor
        try:
            playback.run(items, reader, self._progress)
        finally:
            self._progress.clear()
        if self._json:
            log.info(printable(playback.summary.headline(monitor.stream, monitor.time)))
        else:
            print(*map(printable, playback.summary.lines(monitor.stream, monitor.status())), sep="\n", flush=True)

    def keep_screen_open(self) -> None:
        """Keep the screen up after the last sample, until the user stops the program."""
        if self._has_screen:
            log.info("the screen stays up; stop with Ctrl-C")
        while self._has_screen:
            time.sleep(0.2)
            self._playback.dispatch([])

    def _print(self, event: Event) -> None:
        if self._print_all or not self._playback.summary.hide_if_routine(event):
            self._progress.clear()
            print(event_line(event, self._json, self._several), flush=True)
