"""Recorded signal as EDF+, with its events."""

import bisect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np
from streammoped_adapters.files.edf_writer.header import Channel
from streammoped_adapters.files.edf_writer.layout import Layout, Stretch
from streammoped_adapters.files.edf_writer.writer import EdfWriter
from streammoped_adapters.files.reader import Annotation

from ..eeg.reasons import listed
from ..eeg.units import microvolts
from ..events import utc_text
from ..journal.blocks import Block, Spool
from ..journal.timeline import Placed, Span, Timeline

#: These are told by the alarm, the warning or the mark that they belong to.
_NOT_ANNOTATED = ("alarm", "alarm_end", "warning", "warning_end", "mark")
_MAX_NOTES = 1000


@dataclass(frozen=True)
class Style:
    #: 24 bits and not 16, and gaps padded and not left out.
    wide: bool = False
    fill: bool = False
    #: Whether the journal's clock is the true one, and not a recorder's with no zone.
    live: bool = True


class Part:
    """What goes into one file: one stream's signal, of one person. Voltages become microvolts."""

    def __init__(self, first: Block, spool: Spool) -> None:
        self.start, self.end, self.rate = first.start, first.start, first.rate
        self._names, self._spool = first.channels, spool
        units = first.units or ("",) * len(first.channels)
        sizes = [microvolts(unit) for unit in units]
        self.units = ["uV" if size else unit for size, unit in zip(sizes, units, strict=True)]
        self._scales = np.array([size or 1.0 for size in sizes])
        self._low, self._high = np.full(len(units), np.inf), np.full(len(units), -np.inf)
        self._whole = np.ones(len(units), bool)
        self.stretches: list[Stretch] = []
        self._holes: list[Annotation] = []

    def _first_sample(self, block: Block) -> int:
        return round((block.start.at - self.start.at) * self.rate)

    def add(self, block: Block) -> None:
        last = self.stretches[-1] if self.stretches else None
        if last and self._first_sample(block) < last.end:  # A write that failed half-way was repeated.
            block = block.between(self.end.at, np.inf)
        if not (count := len(block.samples)):
            return
        self._spool.add(block)
        first, self.end = self._first_sample(block), block.end
        if last and first <= last.end:
            self.stretches[-1] = Stretch(last.first, last.count + count)
        else:
            self.stretches.append(Stretch(first, count))
        values = block.samples * self._scales
        known = np.isfinite(values)
        self._low = np.minimum(self._low, values.min(axis=0, where=known, initial=np.inf))
        self._high = np.maximum(self._high, values.max(axis=0, where=known, initial=-np.inf))
        self._whole &= (values == values.round()).all(axis=0, where=known)
        if not known.all():
            self._note_hole(first, known)

    def _note_hole(self, first: int, known: np.ndarray) -> None:
        rows = first + np.flatnonzero(~known.all(axis=1))
        onset, end = rows[0] / self.rate, (rows[-1] + 1) / self.rate
        text = (
            f"values are missing, and held, on {listed([self._names[i] for i in np.flatnonzero(~known.all(axis=0))])}"
        )
        if (
            self._holes
            and self._holes[-1].text == text
            and onset - self._holes[-1].onset - self._holes[-1].duration < 1
        ):
            onset = self._holes.pop().onset
        if len(self._holes) < _MAX_NOTES:
            self._holes.append(Annotation(onset, end - onset, text))

    def overlapping(self, events: Iterable[Placed]) -> list[tuple[Annotation, Placed]]:
        """Those that touch it, each with its time in the file. Its text is that of the EDF."""
        found, length = [], self.end.at - self.start.at
        for placed in events:
            event = placed.event
            end = placed.at + event.get("duration", 0.0)
            if isinstance(placed, Span):
                end = self.end.at if placed.until is None else placed.until
            if placed.at <= self.end.at and end >= self.start.at:
                onset, end = (min(max(at - self.start.at, 0.0), length) for at in (placed.at, end))
                about = event.get("detector") or event.get("kind") or event.get("problem")
                text = f"{event.type}{f'/{about}' if about else ''}: {event['message']}"
                found.append((Annotation(onset, end - onset, event["label"] if event.type == "mark" else text), placed))
        return found

    def write(self, file: BinaryIO, timeline: Timeline, others: Iterable[Placed], style: Style) -> float:
        """Returns the coarsest resolution, in the file's units."""
        events = [
            *timeline.spans(),
            *timeline.marks(),
            *(one for one in others if one.event.type not in _NOT_ANNOTATED),
        ]
        annotations = [annotation for annotation, _ in self.overlapping(events)] + self._holes
        start = None if self.start.clock is None else datetime.fromtimestamp(self.start.clock, UTC)
        if start and style.live:
            annotations.append(Annotation(0.0, 0.0, f"the first sample is at {utc_text(start)}"))
            start = start.astimezone()
        bounds = zip(self._low.tolist(), self._high.tolist(), self._whole.tolist(), strict=True)
        channels = [Channel(name, unit, *one) for name, unit, one in zip(self._names, self.units, bounds, strict=True)]
        layout = Layout(self.stretches, self.rate, style.fill)
        writer = EdfWriter(file, channels, layout, annotations, start, style.wide)
        for block in self._spool.read(self.start.at, self.end.at):
            writer.add(self._first_sample(block), block.samples * self._scales)
        writer.finish()
        return float(writer.steps.max(where=~self._whole | (writer.steps > 1), initial=0.0))


@contextmanager
def parts_of(blocks: Iterable[Block], breaks: Sequence[Placed], scratch: Path | None = None) -> Iterator[list[Part]]:
    """A new part begins where the stream changes, and at ``breaks``. The signal is copied to ``scratch`` first,
    since a monitor may delete it meanwhile."""
    places = sorted(one.at for one in breaks)

    def pieces() -> Iterator[tuple[object, Block]]:
        for block in blocks:
            first, last = (bisect.bisect(places, moment.at) for moment in (block.start, block.end))
            edges = [-np.inf, *places[first:last], np.inf]
            for index in range(last - first + 1):
                if len((piece := block.between(edges[index], edges[index + 1])).samples):
                    yield (first + index, block.layout), piece

    with closing(Spool(scratch)) as spool:
        parts: list[Part] = []
        for _, group in groupby(pieces(), key=lambda entry: entry[0]):
            for count, (_, block) in enumerate(group):
                if not count:
                    parts.append(Part(block, spool))
                parts[-1].add(block)
        yield parts
