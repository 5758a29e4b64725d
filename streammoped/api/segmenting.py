"""``segment``: finds the change points of a whole recording, from any source."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import LoadedRecording, OpenRecording
from streammoped_adapters.files.text.dates import parse_labels
from streammoped_adapters.memory.table import TableReader

from ..columns import Column, column_as_floats, is_raw, named_columns, transposed_hint
from ..eeg.channels import list_left_out
from ..eeg.roles import reasons_to_leave_out
from ..errors import InputError, suggest
from ..offline import Segmentation, segment_array
from ..offline.result import RowTimes
from ..python_messages import in_python_terms, python_errors
from ..stream import StreamInfo
from .opening import READING_OPTIONS, given_options, is_path
from .recording import Recording, RecordingSource, open_any

#: Below this rate, as for daily or monthly data, positions are given as rows and dates instead of seconds.
_MIN_RATE_FOR_SECONDS_HZ = 0.01
#: With one of these options, a table or an array goes through ``read``, which may leave out columns or reverse rows.
_OPTIONS_FOR_READ = {"montage", "preset", "time_column", "transpose"}


def segment(
    x: RecordingSource,
    method: str = "moped",
    *,
    dates: ArrayLike | None = None,
    lowpass: float | None = None,
    subsample: int = 1,
    fold: bool = False,
    return_period: float = 100.0,
    **options: Any,
) -> Segmentation:
    """Find the change points in a whole recording, and return them as a ``Segmentation``.

    x: a path, a ``Recording``, an MNE ``Raw``, a DataFrame, a dict of columns, or an array shaped (time, series)
    method: moped, fresped, vccp, gpd-lrt, bernoulli, multinomial, quantile, multi-quantile, kim-lee or gpd-kl
    dates: the date of each sample, used to label the changes (default: a table's index or column of dates)
    lowpass: first remove frequencies above this, in Hz; it needs the rate
    subsample: then keep one sample in this many; lengths in the method's options count the samples kept
    fold: rearrange one daily series into days by years, to find its seasons (not for moped, fresped, vccp or gpd-kl)
    return_period: the period of the return levels in years, which tail methods report if the dates span a year or more
    options: the method's own options, the options of ``read``, and ``seed`` and ``progress``

    ``channels`` chooses channels by name, or names the columns of an array. ``rate`` is the sampling rate in Hz.
    ``seed`` is for resampling, and ``progress`` is a function called with the number of steps done and the total.

    The channels of a path or a ``Raw`` are chosen as by ``read``. From a table, every column except the time is used.
    No value may be missing. Unsuitable data or options raise ``InputError``.

    This example has four synthetic series that become correlated after sample 2500:

    >>> import streammoped
    >>> from streammoped.simulate.moped import scenario1
    >>> streammoped.segment(scenario1(channels=4).data, channels=["a", "b", "c", "d"])
    moped: 1 change(s) in 5000 samples of 4 series
      after sample 2470  p = 0.005: joint extremes of b~c, c~d, a~b
    """
    reading = given_options({name: options.pop(name) for name in READING_OPTIONS if name in options})
    options |= {"lowpass": lowpass, "subsample": subsample, "fold": fold, "return_period": return_period}
    options |= {} if dates is None else {"dates": dates}
    with python_errors():
        x = x.to_frame() if hasattr(x, "to_frame") else x  # A Series or an Index has a name.
        if is_path(x) or isinstance(x, Recording) or is_raw(x) or reading.keys() & _OPTIONS_FOR_READ:
            recording = open_any(x, reading, need_rate=False)
            result = segment_recording(recording, recording.table(), method, options)
            left_out = recording.selection.describe_left_out()
            notes = [*recording.reader.notes, *([f"left out: {left_out}"] if left_out else [])]
        elif (columns := named_columns(x)) is not None:
            result, notes = _segment_table(x, columns, method, reading, options)
        else:
            context = {name: reading[name] for name in ("channels", "rate") if name in reading}
            result, notes = _segment_unnamed_array(x, method, context | options)
    return replace(result, remarks=(*map(in_python_terms, notes), *result.remarks))


def segment_recording(
    recording: OpenRecording, table: LoadedRecording, method: str, options: Mapping[str, Any]
) -> Segmentation:
    """Segment ``table``, which is the whole of ``recording``."""
    dates = table.row_dates
    if dates is None:
        dates = parse_labels(table.labels)
    elif np.isnat(dates).any():
        dates = None
    rate = _rate_for_seconds(recording.info.rate, options)
    context = {"channels": recording.info.channels, "rate": rate, "dates": dates}
    result = segment_array(table.samples, method, **{**context, **options})
    if options["fold"]:
        return result
    gaps = tuple((row, gap.missing) for row, gap in table.gaps)
    return _with_times(result, RowTimes(rate, gaps, recording.reader.mne_origin))


def _with_times(result: Segmentation, times: RowTimes) -> Segmentation:
    """Return the result with the times of its rows, and a remark if there are gaps between them."""
    remarks = (f"{len(times.gaps)} gap(s) are joined over",) if times.gaps and times.rate else ()
    return replace(result, times=times, remarks=remarks + result.remarks)


def _rate_for_seconds(rate: float, options: Mapping[str, Any]) -> float | None:
    """Return the rate, or None if it is too low for times in seconds to be useful. A low-pass filter needs any rate."""
    return rate if rate >= _MIN_RATE_FOR_SECONDS_HZ or options["lowpass"] else None


def _segment_table(
    table: Any, columns: list[Column], method: str, reading: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Segmentation, list[str]]:
    """Segment every column of a table except its time, in the table's order of rows. Return the result, and notes."""
    reader = TableReader(table, columns, FileOptions(transpose=False))
    series, time_names = reader.series_and_time_names()
    notes = [f"the column {name!r} is taken as the time, and not as a series" for name in time_names]
    if wanted := reading.get("channels"):
        series, notes = _select_or_rename(columns, series, wanted)
    elif reasons := reasons_to_leave_out(StreamInfo("", tuple(name for name, _ in series), 0.0), reader.is_eeg):
        listed = list_left_out({series[column][0]: reason for column, reason in reasons.items()})
        notes.append(f"every column is used, but the command would leave out {listed}; --channels chooses")
    if not series:
        raise InputError("the table has no column but its time; give one with values")
    samples = np.column_stack([column_as_floats(*column) for column in series])
    context: dict[str, Any] = {
        "channels": [name for name, _ in series],
        "rate": reading.get("rate") or _rate_for_seconds(reader.info.rate, options),
        "dates": reader.dates_in_table_order(),
    }
    result = segment_array(samples, method, **context | dict(options))
    if context["rate"] and not options["fold"]:
        result = _with_times(result, RowTimes(context["rate"], reader.gaps_in_table_order()))
    return result, notes


def _select_or_rename(
    columns: list[Column], series: list[Column], wanted: str | list[str]
) -> tuple[list[Column], list[str]]:
    """Return the columns that the option ``channels`` asks for, and notes.

    If every ``wanted`` name is a column's, those columns are selected. Otherwise, if there is one name for each of the
    ``series``, they are renamed. A renaming that would give one column the name of another is refused.
    """
    by_name, old = dict(columns), [name.casefold() for name, _ in series]
    if isinstance(wanted, str) and ("," in wanted or wanted in by_name or len(wanted) != len(series)):
        wanted = [name.strip() for name in wanted.split(",")]
    if not (unknown := [name for name in wanted if name not in by_name]):
        return [(name, by_name[name]) for name in wanted], []
    is_numbered = all(map(str.isdigit, old))
    moves_a_name = any(new.casefold() in set(old) - {name} for new, name in zip(wanted, old, strict=False))
    if len(wanted) != len(series) or (moves_a_name and not is_numbered):
        raise InputError(f"there is no column {unknown[0]!r}; {suggest(unknown[0], list(by_name)[:64])}")
    pairs = list(zip(wanted, series, strict=True))
    renamed = ", ".join(f"{name} to {new}" for new, (name, _) in pairs if new != name)
    notes = [] if is_numbered else [f"--channels does not name the table's columns, so it renames {renamed}"]
    return [(new, values) for new, (_, values) in pairs], notes


def _segment_unnamed_array(x: Any, method: str, options: Mapping[str, Any]) -> tuple[Segmentation, list[str]]:
    """Segment an array. One with more series than samples may be right, so it gets a hint and is not refused."""
    shape: tuple[int, ...] = getattr(x, "shape", ())
    is_wide = len(shape) == 2 and shape[1] > shape[0] > 0 and len(options.get("channels", ())) != shape[1]
    try:
        return segment_array(x, method, **options), [transposed_hint(shape, "if so, pass x.T")] if is_wide else []
    except InputError as error:
        if is_wide:
            raise InputError(f"{error}. The array may be transposed: {transposed_hint(shape)}") from None
        raise
