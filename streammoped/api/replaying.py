"""``replay``: runs the monitor over a whole recording, and collects the result."""

import os
from collections.abc import Callable
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import Any

from streammoped_adapters.files.recording import OpenRecording

from ..errors import InputError, shown
from ..events import Event
from ..journal.rows import TrendEntry
from ..monitoring.calibration.record import Calibration
from ..options import check_keys, names
from ..python_messages import in_python_terms, python_errors
from ..settings import Settings
from .configuration import load_config
from .opening import READING_OPTIONS, calibration_in, given_options, prepare_for_monitor
from .playback import OUTPUTS, Playback, check_not_a_recording
from .recording import RecordingSource, open_any, paths_of
from .replay_result import ReplayResult

_OPTIONS = tuple(dict.fromkeys([*names(Settings), *READING_OPTIONS, *OUTPUTS, "speed"]))
#: The command's options that concern its terminal, its screen or its processes.
_COMMAND_ONLY = ("all", "json", "jobs", "ui")


def replay(
    source: RecordingSource,
    *,
    settings: Settings | None = None,
    calibration: Calibration | str | Path | None = None,
    config: str | Path | None = None,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> ReplayResult:
    """Run the monitor over a whole recording, as ``streammoped replay`` does, and return its events and trends.

    source: a path, a ``Recording``, an MNE ``Raw``, a DataFrame, a dict of columns, or an array shaped (time, channels)
    settings: a ``Settings`` object, which overrides ``config``
    calibration: a ``Calibration`` or the path of one, to use in place of a baseline
    config: the path of a configuration file
    progress: a function called as ``progress(done, total)`` while the recording is read; ``total`` is always 1
    options: the command's monitor, file, channel and output options, by name; they override ``settings``

    An array needs ``rate``, and ``channels`` names its columns. For any source but a path, ``stream`` names the stream.
    A file, and a ``Raw`` that is not loaded, are read in pieces.

    Raises ``InputError`` for bad input or options, and if the recording ends before the baseline is complete. If a file
    turns out to be damaged part of the way through, the error's ``result`` holds the replay up to that point.

    This example replays synthetic EEG with a discharge from 110 to 150 s:

    >>> import streammoped
    >>> from streammoped.simulate.eeg import demo_recording
    >>> eeg = demo_recording()
    >>> result = streammoped.replay(eeg.data, rate=eeg.rate, channels=eeg.channels)
    >>> [(event.time, event.detected_at) for event in result.events if event.type == "alarm"]
    [(110.5, 118.0)]
    """
    if refused := [name for name in _COMMAND_ONLY if name in options]:
        raise InputError(f"replay: {refused[0]} is an option of the command only; run 'streammoped replay' for it")
    with python_errors():
        check_keys(options, _OPTIONS, "replay")
        _check_types(options | {"settings": settings, "config": config, "progress": progress})
        values = load_config(config) if config else {}
        values |= given_options(asdict(settings) if settings else {})
        values |= given_options(options | {"calibration": calibration})
        values["calibration"] = calibration_in(values)
        for output in filter(None, map(values.get, OUTPUTS)):
            check_not_a_recording(Path(output), paths_of(source))
        recording = open_any(source, values, values["calibration"])
        prepare_for_monitor(recording, values["calibration"])
        return _play(recording, values, progress)


def _check_types(arguments: dict[str, Any]) -> None:
    """Check the arguments that no group of options checks."""
    expected: dict[str, tuple[Any, str]] = dict.fromkeys([*OUTPUTS, "config"], (str | os.PathLike, "a file's path"))
    expected |= {
        "speed": (Real, "a number"),
        "settings": (Settings, "a Settings"),
        "progress": (Callable, "a function"),
    }
    for name, (kind, description) in expected.items():
        if (value := arguments.get(name)) is not None and not isinstance(value, kind):
            raise InputError(f"{name} must be {description}, not {shown(value)}")


def _play(
    recording: OpenRecording, values: dict[str, Any], progress: Callable[[float, float], None] | None
) -> ReplayResult:
    events, trends = list[Event](), list[TrendEntry]()
    playback = Playback(recording.info, values, on_event=events.append, on_trend=trends.append, for_plot=True)

    def result() -> ReplayResult:
        notes = [in_python_terms(note) for note in (*recording.reader.notes, *playback.notes)]
        return ReplayResult(recording, playback, events, trends, notes)

    try:
        playback.run(recording.chunks(), recording.reader, progress)
    except InputError as error:
        if playback.monitor.calibration:
            error.args = (f"{error}. The replay of the first {playback.monitor.time:g} s is in this error's `result`",)
            error.result = result()
        raise
    return result()
