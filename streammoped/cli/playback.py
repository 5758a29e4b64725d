"""Streaming one recording through a monitor, for ``replay`` and ``demo``."""

import argparse
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streammoped_adapters.files.export import EventExport
from streammoped_adapters.files.pacing import Pacer
from streammoped_adapters.files.reader import Reader

from ..errors import InputError, printable
from ..events import Event
from ..journal.journal import Journal
from ..monitor import Monitor
from ..options import add_flags, build
from ..plots import panels
from ..service.controls import Controls
from ..settings import Settings
from ..states import BedState
from ..stream import Chunk, Gap, StreamInfo
from ..ui.options import ScreenOptions
from ..ui.replay_data import ReplayData
from ..ui.view import BedView
from . import flags
from .console import ProgressLine, event_line
from .replay_journal import open_journal, write_trends
from .summary import ReplaySummary

if TYPE_CHECKING:
    from ..ui.server import Screen

log = logging.getLogger(__name__)
#: The options that name an output file, and the help of each.
OUTPUTS = {
    "plot": "plot the signal, the detectors' statistics and MOPED's matrices (.png, .svg, .pdf)",
    "report": "write a report as one self-contained web page (.html)",
    "trends": "write the EEG trends, such as band powers and aEEG, for each channel and every 10 s (.csv)",
    "events_tsv": "write the events as a BIDS events.tsv",
    "annotations": "write the events for mne.read_annotations (.txt)",
}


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


def no_baseline_error(monitor: Monitor) -> InputError:
    """Return the error for a recording that ended before the monitor had a baseline."""
    status, baseline = monitor.status(), monitor.settings.baseline or 0.0
    if status.time < baseline:
        cause = f"the recording ({status.time:g} s) is shorter than the baseline ({baseline:g} s)"
    else:
        problems = ", ".join(sorted({problem for problem in status.quality.values() if problem})) or "gaps"
        cause = f"the recording has too little good signal ({problems}) for the baseline ({baseline:g} s)"
    return InputError(f"{monitor.stream}: {cause}; lower --baseline, or give a --calibration")


class Playback:
    """Feeds one recording to a monitor, and passes the events to the terminal, the screen and the output files.

    ``several`` says that it is one of several recordings. Printed events and file names then include the stream's name.
    """

    def __init__(
        self, info: StreamInfo, values: Mapping[str, Any], screen: "Screen | None", several: bool = False
    ) -> None:
        self._json, self._several = bool(values.get("json")), several
        self._speed = values.get("speed", 1.0 if screen else None)
        self._paths = {name: Path(values[name]) for name in OUTPUTS if values.get(name)}
        for name, path in self._paths.items():
            if not path.parent.is_dir():
                raise InputError(f"cannot write {path}: its folder does not exist; create it")
            self._paths[name] = path.with_name(f"{info.name}_{path.name}") if several else path
        if len({path.resolve() for path in self._paths.values()}) < len(self._paths):
            raise InputError("two outputs have one name; give each its own")
        if "plot" in self._paths:
            panels.check_target(str(self._paths["plot"]))
        self._monitor = monitor = Monitor(
            info.channels,
            info.rate,
            settings=build(Settings, values),
            calibration=values.get("calibration"),
            stream=info.name,
            start=info.start,
            live=bool(self._speed),
        )
        self._replay_data = ReplayData(monitor) if self._paths.keys() & {"plot", "report"} else None
        self._controls = Controls()
        self._controls.skipping = not self._speed
        self._journal: Journal | None = None
        if screen or self._paths.keys() & {"report", "trends"}:
            self._journal = open_journal(monitor, info, with_signal=bool(screen), needs_eeg="trends" in self._paths)
        self._view = BedView(info.name, self._controls, self._journal) if screen else None
        if screen and self._view:
            self._view.attach(monitor)
            screen.views[info.name] = self._view
        if self._replay_data:
            monitor.observers.append(self._replay_data.observe)
        self._progress, self._summary = ProgressLine(info.name), ReplaySummary()
        self._print_all = self._json or values.get("all", True)
        self._exports: list[EventExport] = []

    def run(self, items: Iterator[Chunk | Gap], reader: Reader | None) -> None:
        """Play the items to their end, then print the summary.

        If an error or Ctrl-C stops it, the output files still hold everything up to that point. ``reader`` is the
        file's reader, if there is one, which supplies the progress and the notes for the report.
        """
        monitor = self._monitor
        with ExitStack() as stack:
            for name, kind in (("events_tsv", "bids"), ("annotations", "mne")):
                if name in self._paths:
                    self._exports.append(stack.enter_context(EventExport(self._paths[name], kind)))
            if self._journal and "trends" in self._paths:
                write_trends(self._journal, self._paths["trends"], stack)
            try:
                for item in self._paced(items):
                    self._feed(item)
                    if reader and self._controls.skipping:
                        self._progress(reader.progress, 1)
            finally:
                self._dispatch(monitor.finish())
                self._progress.clear()
                self._exports = []
                if self._journal:
                    self._journal.flush()
                if self._view:
                    self._view.set_fault(BedState.ENDED, "the recording is over")
                if self._replay_data and monitor.calibration:
                    self._write_report_and_plot(self._replay_data, reader.notes if reader else ())
        if not monitor.calibration:
            raise no_baseline_error(monitor)
        if self._json:
            log.info(printable(self._summary.headline(monitor.stream, monitor.status().time)))
        else:
            print(*map(printable, self._summary.lines(monitor.stream, monitor.status())), sep="\n", flush=True)

    def keep_screen_open(self) -> None:
        """Keep the screen up after the last sample, until the user stops the program."""
        if self._view:
            log.info("the screen stays up; stop with Ctrl-C")
        while self._view:
            time.sleep(0.2)
            self._dispatch([])

    def _paced(self, items: Iterator[Chunk | Gap]) -> Iterator[Chunk | Gap]:
        """Yield the items at the chosen speed, or at once after "Skip to the end"."""
        pace = Pacer(self._monitor.rate, self._speed)
        for item in items:
            for wait, piece in [(0.0, item)] if self._controls.skipping else pace.pieces(item):
                time.sleep(0 if self._controls.skipping else wait)
                yield piece

    def _feed(self, item: Chunk | Gap) -> None:
        if isinstance(item, Gap):
            self._dispatch(self._monitor.gap(item.missing, item.reason))
            return
        # For a plot or a report, the samples are pushed a second at a time.
        size = max(1, int(self._monitor.rate)) if self._replay_data else len(item.samples)
        for start in range(0, len(item.samples), size):
            events = self._monitor.push(samples := item.samples[start : start + size])
            if self._journal:
                self._journal.add(samples)
            self._dispatch(events + self._controls.apply_requests(self._monitor))

    def _dispatch(self, events: list[Event]) -> None:
        """Pass these events, and any made on the screen, to every output."""
        events = events + self._controls.take_events()
        if self._journal:
            self._journal.add_events(events)
        if self._view:
            self._view.update(events)
        if self._replay_data:
            self._replay_data.note(events)
        for event in events:
            self._summary.add(event)
            for export in self._exports:
                export.write(event)
            if self._print_all or not self._summary.hide_if_routine(event):
                self._progress.clear()
                print(event_line(event, self._json, self._several), flush=True)

    def _write_report_and_plot(self, replay_data: ReplayData, notes: Sequence[str]) -> None:
        if "report" in self._paths and self._journal:
            from ..ui.report import write_report

            write_report(self._paths["report"], replay_data, self._journal, notes)
        if "plot" in self._paths:
            from ..plots.replay import draw

            panels.save(str(self._paths["plot"]), lambda figure: draw(figure, replay_data))
