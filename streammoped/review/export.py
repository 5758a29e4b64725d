"""Recorded signal as EDF+, with its events."""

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

#: These are told by the alarm, the warning or the mark that they belong to.
_NOT_ANNOTATED = ("alarm", "alarm_end", "warning", "warning_end", "mark")
_MAX_NOTES = 1000
#: The clock is noted again where it is this far from the count, and at most this often.
_CLOCK_OFF_SECONDS, _CLOCK_EVERY_SECONDS = 1.0, 60.0


@dataclass(frozen=True)
class ExportStyle:
    #: 24 bits and not 16, and gaps padded and not left out.
    wide: bool = False
    fill: bool = False
    #: Whether the journal's clock is the true one, and not a recorder's with no zone.
    live: bool = True


class ExportFile:
    """What goes into one file: one stream's signal, of one person. Voltages become microvolts."""

    def __init__(self, first: SignalBlock, stay: Interval, spool: TemporarySignal | None) -> None:
        self.start, self.end, self.rate = first.start, first.start, first.rate
        self.stay, self.layout, self._names = stay, first.layout, first.channels
        self._spool, self._blocks = spool, list[SignalBlock]()
        units = first.units or ("",) * len(first.channels)
        sizes = [microvolts(unit) for unit in units]
        self.units = ["uV" if size else unit for size, unit in zip(sizes, units, strict=True)]
        self._scales = np.array([size or 1.0 for size in sizes])
        self._low, self._high = np.full(len(units), np.inf), np.full(len(units), -np.inf)
        self._whole = np.ones(len(units), bool)
        self.stretches: list[Stretch] = []
        self._holes: list[Annotation] = []
        #: The first sample, and those at which the clock had left the count.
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
        self._whole &= (values == values.round()).all(axis=0, where=known)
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
        """Of its samples, without those of gaps."""
        return sum(one.count for one in self.stretches)

    def size(self, style: ExportStyle) -> int:
        """Of its file, in bytes and on the generous side."""
        count = self.stretches[-1].end if style.fill else self.count
        return round(1.1 * count * len(self.units) * (3 if style.wide else 2))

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

    def overlapping(self, events: Iterable[PlacedEvent], timeline: Timeline) -> list[tuple[Annotation, PlacedEvent]]:
        """This person's that touch it, each with its time in the file. Its text is that of the EDF."""
        found, length = [], self.end.at - self.start.at
        for placed in events:
            event = placed.event
            end = placed.at + event.get("duration", 0.0)
            if isinstance(placed, AlarmSpan):
                end = self.end.at if placed.ended is None else placed.ended
            touches = placed.at - SAME_PLACE_SECONDS <= self.end.at and end + SAME_PLACE_SECONDS >= self.start.at
            if touches and timeline.patient_interval_of(placed) == self.stay:
                onset, end = (min(max(at - self.start.at, 0.0), length) for at in (placed.at, end))
                about = event.get("detector") or event.get("kind") or event.get("problem")
                text = f"{event.type}{f'/{about}' if about else ''}: {event['message']}"
                found.append((Annotation(onset, end - onset, event["label"] if event.type == "mark" else text), placed))
        return found

    def write(self, file: BinaryIO, timeline: Timeline, others: Iterable[PlacedEvent], style: ExportStyle) -> float:
        """Returns the coarsest resolution, in the file's units."""
        events = [
            *timeline.spans(),
            *timeline.marks(),
            *(one for one in others if one.event.type not in _NOT_ANNOTATED),
        ]
        annotations = [annotation for annotation, _ in self.overlapping(events, timeline)] + self._holes
        start = None if self.start.clock is None else datetime.fromtimestamp(self.start.clock, UTC)
        if start and style.live:
            annotations += self._clock_notes()
            start = start.astimezone()
        bounds = zip(self._low.tolist(), self._high.tolist(), self._whole.tolist(), strict=True)
        channels = [
            EdfChannel(name, unit, *one) for name, unit, one in zip(self._names, self.units, bounds, strict=True)
        ]
        layout = RecordLayout(self.stretches, self.rate, style.fill)
        writer = EdfWriter(file, channels, layout, annotations, start, style.wide)
        for block in self._spool.read(self.start.at, self.end.at) if self._spool else self._blocks:
            writer.add(self._first_sample(block), block.samples * self._scales)
        writer.finish()
        return float(writer.steps.max(where=~self._whole | (writer.steps > 1), initial=0.0))


def parts_of(
    blocks: Iterable[SignalBlock], timeline: Timeline, spool: TemporarySignal | None = None
) -> list[ExportFile]:
    """A new part begins where the stream changes, and at each break. The signal is copied first, to the ``spool`` or
    else to memory, since a monitor may delete it meanwhile."""
    parts: list[ExportFile] = []
    for block in blocks:
        while len(block.samples):
            stay = timeline.patient_interval(block.start.at + 0.75 / block.rate)
            if not parts or (parts[-1].stay, parts[-1].layout) != (stay, block.layout):
                parts.append(ExportFile(block, stay, spool))
            parts[-1].add(block.between(-np.inf, stay[1]))
            block = block.between(stay[1], np.inf)
    return parts
