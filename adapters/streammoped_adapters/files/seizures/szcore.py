"""Writes detected seizures in SzCORE's TSV format."""

from datetime import datetime
from pathlib import Path

from streammoped.eeg.scoring import RunSpans, merge

_HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
#: EDF's date for an anonymous recording. SzCORE's reader parses this column, so it cannot be "n/a".
_NO_DATE = datetime(1985, 1, 1)


def write_szcore(path: Path, timeline: RunSpans, *, overwrite: bool) -> None:
    """Write a row for each episode alarm, or else one row of background. Creates missing folders; may raise OSError."""
    seconds = timeline.seconds
    alarms = merge(timeline.cut_at_long_breaks(timeline.alarms))
    rows = [(start, min(end, seconds) - start, "sz") for start, end in alarms] or [(0.0, seconds, "bckg")]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w" if overwrite else "x", newline="\n") as file:
        print(_HEADER, file=file)
        for onset, duration, kind in rows:
            print(f"{onset:.2f}\t{duration:.2f}\t{kind}\tn/a\tn/a\t{_NO_DATE}\t{seconds:.2f}", file=file)
