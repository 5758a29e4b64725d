"""Exports recorded signal as EDF+, with its events as annotations."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np
from streammoped_adapters.files.edf_writer.header import EdfChannel
from streammoped_adapters.files.edf_writer.layout import RecordLayout, Stretch
from streammoped_adapters.files.edf_writer.writer import EdfWriter
from streammoped_adapters.files.reader import Annotation

from ..eeg.reasons import listed
from ..eeg.units import microvolts
from ..journal.blocks import Interval, SignalBlock, TemporarySignal
from ..journal.moments import Moment
from ..journal.timeline import SAME_PLACE_SECONDS, AlarmSpan, PlacedEvent, Timeline
from .spans import clock_text

#: Events of these types get no annotation of their own: each alarm, warning or mark is annotated once, as a span.
#: Silencing and exporting say nothing about the signal.
_NOT_ANNOTATED = ("alarm", "alarm_end", "warning", "warning_end", "mark", "silence", "export")
_MAX_NOTES = 1000  # Of missing values, and of clock corrections.
_CLOCK_OFF_SECONDS = 1.0  # A clock correction is annotated when the clock is this far from the sample count.
_CLOCK_EVERY_SECONDS = 60.0  # The shortest time between two such annotations.


@dataclass(frozen=True)
class ExportStyle:
    """The format options of an exported file."""

    #: Whether samples have 24 bits instead of 16.
    is_bdf: bool = False
    #: Whether gaps are padded instead of left out.
    fill: bool = False
    #: Whether the journal's clock is UTC, as for a live bed. A replayed file's clock has no time zone.
    live: bool = True


class ExportFile:
    """The contents of one exported file: the signal of one stream and one patient, with voltages in microvolts."""

    def __init__(self, first: SignalBlock, patient_span: Interval, spool: TemporarySignal | None) -> None:
        self.start, self.end, self.rate = first.start, first.start, first.rate
        self.patient_span, self.layout, self._names = patient_span, first.layout, first.channels
        self._spool, self._blocks = spool, list[SignalBlock]()
        units = first.units or ("",) * len(first.channels)
        sizes = [microvolts(unit) for unit in units]
        self.units = ["uV" if size else unit for size, unit in zip(sizes, units, strict=True)]
        self._scales = np.array([size or 1.0 for size in sizes])
        self._low, self._high = np.full(len(units), np.inf), np.full(len(units), -np.inf)
        self._is_integer = np.ones(len(units), bool)
        self.stretches: list[Stretch] = []
        self._holes: list[Annotation] = []
        #: The first sample, and each one at which the clock had drifted from the sample count.
        self._clocks = [first.start]

    def _first_sample(self, block: SignalBlock) -> int:
        return round((block.start.at - self.start.at) * self.rate)

    def add(self, block: SignalBlock) -> None:
        last = self.stretches[-1] if self.stretches else None
        if last and self._first_sample(block) < last.end:  # A write that failed half-way was repeated.
            block = block.between(self.end.at, np.inf)
        if not (count := len(block.samples)):
            return
        if self._spool:
            self._spool.add(block)
        else:
            self._blocks.append(block)
        self._note_clock(block.start)
        first, self.end = self._first_sample(block), block.end
        if last and first <= last.end:
            self.stretches[-1] = Stretch(last.first, last.count + count)
        else:
            self.stretches.append(Stretch(first, count))
        values = block.samples * self._scales
        known = np.isfinite(values)
        self._low = np.minimum(self._low, values.min(axis=0, where=known, initial=np.inf))
        self._high = np.maximum(self._high, values.max(axis=0, where=known, initial=-np.inf))
        self._is_integer &= (values == values.round()).all(axis=0, where=known)
        if not known.all():
            self._note_hole(first, known)

    def _note_clock(self, moment: Moment) -> None:
        last = self._clocks[-1]
        if moment.clock is None or last.clock is None or len(self._clocks) >= _MAX_NOTES:
            return
        is_due = last is self.start or moment.at - last.at >= _CLOCK_EVERY_SECONDS
        if is_due and abs(moment.clock - last.clock - moment.at + last.at) >= _CLOCK_OFF_SECONDS:
            self._clocks.append(moment)

    def _clock_notes(self) -> Iterator[Annotation]:
        for moment in self._clocks:
            which = "the first sample is" if moment is self.start else "the clock was corrected: this sample is"
            text = f"{which} at {clock_text(moment)}, and {moment.time:.3f} s into the stream"
            yield Annotation(moment.at - self.start.at, 0.0, text)

    @property
    def count(self) -> int:
        """The number of samples, not counting gaps."""
        return sum(stretch.count for stretch in self.stretches)

    def size(self, style: ExportStyle) -> int:
        """Return a generous estimate of the file's size in bytes."""
        count = self.stretches[-1].end if style.fill else self.count
        return round(1.1 * count * len(self.units) * (3 if style.is_bdf else 2))

    def _note_hole(self, first: int, known: np.ndarray) -> None:
        """Annotate a block's missing values. Holes in the same channels less than a second apart are merged."""
        rows = first + np.flatnonzero(~known.all(axis=1))
        onset, end = rows[0] / self.rate, (rows[-1] + 1) / self.rate
        names = [self._names[column] for column in np.flatnonzero(~known.all(axis=0))]
        text = f"values are missing, and held, on {listed(names)}"
        last = self._holes[-1] if self._holes else None
        if last and last.text == text and onset - last.onset - last.duration < 1:
            onset = self._holes.pop().onset
        if len(self._holes) < _MAX_NOTES:
            self._holes.append(Annotation(onset, end - onset, text))

    def overlapping(self, events: Iterable[PlacedEvent], timeline: Timeline) -> list[tuple[Annotation, PlacedEvent]]:
        """Return this patient's events that overlap the file, each with its EDF annotation."""
        found, length = [], self.end.at - self.start.at
        for placed in events:
            event = placed.event
            end = placed.at + event.get("duration", 0.0)
            if isinstance(placed, AlarmSpan):
                end = self.end.at if placed.ended_at is None else placed.ended_at
            touches = placed.at - SAME_PLACE_SECONDS <= self.end.at and end + SAME_PLACE_SECONDS >= self.start.at
            if touches and timeline.patient_interval_of(placed) == self.patient_span:
                onset, end = (min(max(at - self.start.at, 0.0), length) for at in (placed.at, end))
                subtype = event.get("detector") or event.get("kind") or event.get("problem")
                text = f"{event.type}{f'/{subtype}' if subtype else ''}: {event['message']}"
                found.append((Annotation(onset, end - onset, event["label"] if event.type == "mark" else text), placed))
        return found

    def write(self, file: BinaryIO, timeline: Timeline, others: Iterable[PlacedEvent], style: ExportStyle) -> float:
        """Write the file, and return the coarsest resolution of any channel, in the file's units."""
        events = [
            *timeline.spans(),
            *timeline.marks(),
            *(placed for placed in others if placed.event.type not in _NOT_ANNOTATED),
        ]
        annotations = [annotation for annotation, _ in self.overlapping(events, timeline)] + self._holes
        start = None if self.start.clock is None else datetime.fromtimestamp(self.start.clock, UTC)
        if start and style.live:
            annotations += self._clock_notes()
            start = start.astimezone()
        columns = (self._names, self.units, self._low.tolist(), self._high.tolist(), self._is_integer.tolist())
        channels = [EdfChannel(*fields) for fields in zip(*columns, strict=True)]
        layout = RecordLayout(self.stretches, self.rate, style.fill)
        writer = EdfWriter(file, channels, layout, annotations, start, style.is_bdf)
        for block in self._spool.read(self.start.at, self.end.at) if self._spool else self._blocks:
            writer.add(self._first_sample(block), block.samples * self._scales)
        writer.finish()
        return float(writer.steps.max(where=~self._is_integer | (writer.steps > 1), initial=0.0))


def split_into_files(
    blocks: Iterable[SignalBlock], timeline: Timeline, spool: TemporarySignal | None = None
) -> list[ExportFile]:
    """Split the signal into files. A new one begins where the stream changes, and where the patient may have changed.

    The signal is copied to ``spool``, or else to memory, since a running monitor may delete it during the export.
    """
    parts: list[ExportFile] = []
    for block in blocks:
        while len(block.samples):
            patient_span = timeline.patient_interval(block.start.at + 0.75 / block.rate)
            if not parts or (parts[-1].patient_span, parts[-1].layout) != (patient_span, block.layout):
                parts.append(ExportFile(block, patient_span, spool))
            _, end = patient_span
            parts[-1].add(block.between(-np.inf, end))
            block = block.between(end, np.inf)
    return parts
