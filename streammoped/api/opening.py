"""Opens any source of a recording with a user's options: a path, a Raw, a table or an array."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.reader import Reader
from streammoped_adapters.files.recording import OpenRecording, RecordingFile
from streammoped_adapters.memory import open_data
from streammoped_adapters.memory.table import TableReader

from ..eeg.channels import ChannelOptions, channel_names
from ..errors import InputError
from ..monitoring.calibration.record import Calibration
from ..options import build, names
from ..settings import Settings
from ..stream import MAX_CHANNELS, MAX_RATE_HZ

#: The options that say how a recording is read, and which of its channels are used.
READING_OPTIONS = (*names(FileOptions, ChannelOptions), "preset")


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def can_reopen(paths: Sequence[Path]) -> bool:
    """Return whether the paths can be opened again, or by another process. Standard input and pipes cannot."""
    return not any(str(path) == "-" or str(path).startswith(("/dev/fd/", "/dev/std", "/proc/")) for path in paths)


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return a function's keyword options without those that are None, and with ``channels`` as a list of text."""
    values = {name: value for name, value in options.items() if value is not None}
    if isinstance(channels := values.get("channels"), Iterable) and not isinstance(channels, str):
        values["channels"] = list(map(str, channels))
    return values


def calibration_in(values: Mapping[str, Any]) -> Calibration | None:
    given = values.get("calibration")
    if given and not (is_path(given) or isinstance(given, Calibration)):
        raise InputError(f"the calibration is of type {type(given).__name__}; give a Calibration, or the path of one")
    return Calibration.load(given) if given and not isinstance(given, Calibration) else given or None


def open_file(
    path: str | Path,
    values: Mapping[str, Any],
    calibration: Calibration | None = None,
    *,
    need_rate: bool = True,
    log_notes: bool = True,
) -> RecordingFile:
    """Open a file with the options in ``values``, which may hold other keys too."""
    options, channels = build(FileOptions, values), build(ChannelOptions, values)
    choices = _channel_choice(values, calibration)
    return RecordingFile(path, options, channels, need_rate=need_rate, log_notes=log_notes, **choices)


def open_file_for_monitor(path: str | Path, values: Mapping[str, Any], *, log_notes: bool = True) -> RecordingFile:
    """Open a file, and prepare it for a monitor."""
    calibration = calibration_in(values)
    recording = open_file(path, values, calibration, log_notes=log_notes)
    prepare_for_monitor(recording, calibration)
    return recording


def prepare_for_monitor(recording: OpenRecording, calibration: Calibration | None) -> None:
    """Convert a recording to the calibration's units, and refuse one that is over the monitor's limits."""
    if calibration:
        recording.convert_to(calibration.units)
    if (rate := recording.info.rate) > MAX_RATE_HZ:
        cause = f"its rate is {rate:g} Hz, and the limit is {MAX_RATE_HZ:g} Hz; downsample it first"
        raise InputError(f"{recording.label}: {cause}")
    if (count := len(recording.info.channels)) > MAX_CHANNELS:
        raise InputError(f"{recording.label}: it has {count} channels; choose from 1 to {MAX_CHANNELS} with --channels")


def open_source(
    source: Any, values: Mapping[str, Any], calibration: Calibration | None = None, *, need_rate: bool = True
) -> OpenRecording:
    """Open a path, a Reader, or data in memory. For the last two, the option ``stream`` gives the stream's name."""
    if is_path(source):
        return open_file(os.fspath(source), values, calibration, need_rate=need_rate)
    options, channels = build(FileOptions, values), build(ChannelOptions, values)
    reader = source if isinstance(source, Reader) else open_data(source, options, channels.channels)
    if options.stream:
        reader.info = replace(reader.info, name=options.stream)
    if calibration and not channels.channels and channels.montage == "recorded":
        channels = replace(channels, channels=_in_calibrated_order(reader, values, calibration))
    choices = _channel_choice(values, calibration)
    recording = OpenRecording(f"the {reader.format}", lambda: reader, options, channels, need_rate=need_rate, **choices)
    if isinstance(reader, TableReader):  # Nobody expects an index to be monitored.
        for name in channel_names(reader.info)[: reader.index_levels]:
            recording.selection.left_out.pop(name, None)
    return recording


def _in_calibrated_order(reader: Reader, values: Mapping[str, Any], calibration: Calibration) -> tuple[str, ...]:
    """Return the calibration's channels if the reader has the same ones in any order. Otherwise return none."""
    choices = _channel_choice(values, calibration)
    default = OpenRecording(f"the {reader.format}", lambda: reader, FileOptions(), need_rate=False, **choices)
    return calibration.channels if set(default.info.channels) == set(calibration.channels) else ()


def _channel_choice(values: Mapping[str, Any], calibration: Calibration | None) -> dict[str, Any]:
    settings = build(Settings, {"preset": values.get("preset")})
    only_eeg = settings.wants_only_eeg(calibration.settings if calibration else None)
    return {"only_eeg": only_eeg, "known": calibration.channels if calibration else ()}
