"""Streams one recording through a monitor. The function ``replay`` and the commands share it."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streammoped_adapters.files.export import EventExport
from streammoped_adapters.files.pacing import Pacer
from streammoped_adapters.files.reader import Reader

from ..eeg.units import UNKNOWN_UNIT
from ..errors import InputError, printable
from ..events import Event
from ..journal.journal import Journal
from ..journal.rows import TrendEntry
from ..monitor import Monitor, samples_to_batch_end, why_no_baseline, without_missing_baseline
from ..options import build
from ..plots import panels
from ..service.controls import Controls
from ..settings import Settings
from ..states import BedState
from ..stream import Chunk, Gap, StreamInfo
from ..ui.replay_data import ReplayData
from ..ui.view import BedView
from .replay_journal import TREND_REQUIREMENTS, on_each_trend, open_journal, write_trends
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
#: The user gets a note if the signal after the baseline is shorter than this share of the baseline.
_MIN_WATCHED_SHARE = 0.1


def check_not_a_recording(output: Path, recordings: Iterable[Path]) -> None:
    """Refuse an output path that is one of the recordings, under any of its names."""
    if os.path.exists(output) and any(os.path.exists(path) and output.samefile(path) for path in recordings):
        raise InputError(f"{output} is a recording, and would be overwritten; name another file")


def no_baseline_error(monitor: Monitor) -> InputError:
    """Return the error for a recording that ended before the monitor had a baseline."""
    cause = why_no_baseline(monitor, "recording")
    return InputError(f"{monitor.stream}: {cause}; lower --baseline, or give a --calibration")


class Playback:
    """Feeds one recording to a monitor, and passes the events to a callback, the screen and the output files.

    ``values`` are the user's options. ``on_trend`` is called with each epoch's trends, if the signal is EEG.
    ``for_plot`` collects ``plot_data`` even if no output file needs it. ``output_prefix`` begins each file's name.
    """

    def __init__(
        self,
        info: StreamInfo,
        values: Mapping[str, Any],
        *,
        on_event: Callable[[Event], None],
        on_trend: Callable[[TrendEntry], None] | None = None,
        for_plot: bool = False,
        screen: "Screen | None" = None,
        output_prefix: str = "",
    ) -> None:
        self._on_event, self._paths = on_event, _output_paths(values, output_prefix)
        self._speed = values.get("speed", 1.0 if screen else None)
        self.monitor = monitor = Monitor(
            info.channels,
            info.rate,
            settings=build(Settings, values),
            calibration=values.get("calibration"),
            stream=info.name,
            start=info.start,
            live=bool(self._speed),
        )
        self.summary = ReplaySummary()
        #: What the user should know about this replay. Each note is also logged.
        self.notes: list[str] = []
        self.plot_data: ReplayData | None = None
        if for_plot or self._paths.keys() & {"plot", "report"}:
            self.plot_data = ReplayData(monitor, with_excerpts="report" in self._paths)
            monitor.observers.append(self.plot_data.observe)
        self._controls = Controls()
        self._controls.skipping = not self._speed
        self._journal: Journal | None = None
        if screen or self._paths.keys() & {"report", "trends"} or (on_trend and monitor.settings.preset == "eeg"):
            self._start_journal(info, on_trend, with_signal=bool(screen))
        self._view = BedView(info.name, self._controls, self._journal) if screen else None
        if screen and self._view:
            self._view.attach(monitor)
            screen.views[info.name] = self._view
        self._exports: list[EventExport] = []

    @property
    def has_trends(self) -> bool:
        """Whether the EEG trends are measured."""
        return bool(self._journal and self._journal.trends and self._journal.trends.is_eeg)

    def _start_journal(
        self, info: StreamInfo, on_trend: Callable[[TrendEntry], None] | None, *, with_signal: bool
    ) -> None:
        self._journal = journal = open_journal(self.monitor, info, with_signal=with_signal)
        if "trends" in self._paths and not self.has_trends:
            raise InputError(f"{info.name}: --trends needs {TREND_REQUIREMENTS}")
        if self.has_trends and journal.trends and not journal.trends.microvolts:
            self._note(UNKNOWN_UNIT)
        if self.has_trends and on_trend:
            on_each_trend(journal, on_trend)

    def run(
        self, items: Iterator[Chunk | Gap], reader: Reader | None, progress: Callable[[float, float], None] | None
    ) -> None:
        """Play the items to their end. Raises InputError if the baseline was never completed.

        If an error or Ctrl-C stops it, the output files still hold everything up to that point. ``reader`` is the
        recording's reader, if there is one, which supplies the ``progress`` and the notes for the report.
        """
        monitor = self.monitor
        with ExitStack() as stack:
            for name, kind in (("events_tsv", "bids"), ("annotations", "mne")):
                if name in self._paths:
                    self._exports.append(stack.enter_context(EventExport(self._paths[name], kind)))
            if self._journal and "trends" in self._paths:
                write_trends(self._journal, self._paths["trends"], stack)
            try:
                for item in self._paced(items):
                    self._feed(item)
                    if reader and progress and self._controls.skipping:
                        progress(reader.progress, 1)
            finally:
                # A missing baseline is reported as an error below, and not as an event too.
                self.dispatch(without_missing_baseline(monitor.finish()))
                self._exports = []
                if self._journal:
                    self._journal.flush()
                if self._view:
                    self._view.set_fault(BedState.ENDED, "the recording is over")
                if self.plot_data and monitor.calibration:
                    self._write_report_and_plot(self.plot_data, reader.notes if reader else ())
        if not monitor.calibration:
            raise no_baseline_error(monitor)
        if (watched := monitor.time - self.summary.ready_at) < _MIN_WATCHED_SHARE * self.summary.ready_at:
            self._note(f"only {watched:g} s follow the baseline, so almost nothing was watched; lower --baseline")

    def _note(self, note: str) -> None:
        self.notes.append(note)
        log.info(printable(f"{self.monitor.stream}: {note}"))

    def _paced(self, items: Iterator[Chunk | Gap]) -> Iterator[Chunk | Gap]:
        """Yield the items at the chosen speed, or at once after "Skip to the end"."""
        pace = Pacer(self.monitor.rate, self._speed)
        for item in items:
            for wait, piece in [(0.0, item)] if self._controls.skipping else pace.pieces(item):
                time.sleep(0 if self._controls.skipping else wait)
                yield piece

    def _feed(self, item: Chunk | Gap) -> None:
        monitor = self.monitor
        if isinstance(item, Gap):
            self.dispatch(monitor.gap(item.missing, item.reason))
            return
        start = 0
        while len(samples := item.samples[start : start + self._push_size(item)]):
            events = monitor.push(samples)
            if self._journal:
                self._journal.add(samples)
            self.dispatch(events + self._controls.apply_requests(monitor))
            start += len(samples)

    def _push_size(self, chunk: Chunk) -> int:
        """Return how many samples to push at once.

        A report and a plot show the signal around some events, so they must get each event before the monitor has
        discarded that signal.
        """
        if "report" in self._paths:
            return max(1, int(self.monitor.rate))
        return samples_to_batch_end(self.monitor) if self.plot_data else len(chunk.samples)

    def dispatch(self, events: list[Event]) -> None:
        """Pass these events, and any made on the screen, to every output."""
        events = events + self._controls.take_events()
        if self._journal:
            self._journal.add_events(events)
        if self._view:
            self._view.update(events)
        if self.plot_data:
            self.plot_data.note(events, self.monitor)
        for event in events:
            self.summary.add(event)
            for export in self._exports:
                export.write(event)
            self._on_event(event)

    def _write_report_and_plot(self, replay_data: ReplayData, notes: Sequence[str]) -> None:
        if "report" in self._paths and self._journal:
            from ..ui.report import write_report

            write_report(self._paths["report"], replay_data, self._journal, notes)
        if "plot" in self._paths:
            from ..plots.replay import draw

            panels.save(str(self._paths["plot"]), lambda figure: draw(figure, replay_data))


def _output_paths(values: Mapping[str, Any], prefix: str) -> dict[str, Path]:
    """Return the path of each output that was asked for, or raise InputError if one could not be written."""
    paths = {name: Path(values[name]) for name in OUTPUTS if values.get(name)}
    for name, path in paths.items():
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist; create it")
        paths[name] = path.with_name(prefix + path.name) if prefix else path
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise InputError("two outputs have one name; give each its own")
    if "plot" in paths:
        panels.check_target(str(paths["plot"]))
    return paths
