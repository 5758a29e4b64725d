"""Opens any source of a recording with a user's options: a path, a Raw, a table or an array."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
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
    """Return the option ``calibration``, loaded from its file if it is a path."""
    if not (given := values.get("calibration")):
        return None
    if isinstance(given, Calibration):
        return given
    if not is_path(given):
        raise InputError(f"the calibration is of type {type(given).__name__}; give a Calibration, or the path of one")
    return Calibration.load(given)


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
    open_with = partial(OpenRecording, f"the {reader.format}", lambda: reader, **_channel_choice(values, calibration))
    if calibration and not channels.channels and channels.montage == "recorded":
        # If the default channels are the calibration's in another order, take them in the calibration's order.
        default = open_with(options=FileOptions(), need_rate=False)
        if set(default.info.channels) == set(calibration.channels):
            channels = replace(channels, channels=calibration.channels)
    recording = open_with(options=options, channels=channels, need_rate=need_rate)
    if isinstance(reader, TableReader):  # An index is never a channel, so it is not reported as left out.
        for name in channel_names(reader.info)[: reader.index_levels]:
            recording.selection.left_out.pop(name, None)
    return recording


def _channel_choice(values: Mapping[str, Any], calibration: Calibration | None) -> dict[str, Any]:
    """Return the arguments of ``OpenRecording`` that decide the default channels."""
    settings = build(Settings, {"preset": values.get("preset")})
    only_eeg = settings.wants_only_eeg(calibration.settings if calibration else None)
    return {"only_eeg": only_eeg, "known": calibration.channels if calibration else ()}
