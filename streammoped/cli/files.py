"""Flags and helpers shared by the commands that read recordings."""

import argparse
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import Recording

from ..eeg.channels import ChannelOptions
from ..errors import InputError, printable
from ..monitoring.calibration.record import Calibration
from ..options import add_flags, build
from ..settings import PRESETS, Settings
from ..stream import MAX_CHANNELS, MAX_RATE_HZ

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser, *, preset: bool = False) -> None:
    """Add the file and channel flags. ``preset`` adds ``--preset`` too, for a command that runs no monitor."""
    if preset:
        parser.add_argument(
            "--preset", choices=PRESETS, help="choose the channels that the monitor would use with this preset"
        )
    add_flags(parser, FileOptions, "file")
    add_flags(parser, ChannelOptions, "channels")


def open_recording(
    path: str | Path,
    values: Mapping[str, Any],
    calibration: Calibration | None = None,
    *,
    need_rate: bool = True,
    log_notes: bool = True,
) -> Recording:
    """Open a recording with the file and channel options in ``values``."""
    settings = build(Settings, {"preset": values.get("preset")})
    return Recording(
        path,
        build(FileOptions, values),
        build(ChannelOptions, values),
        need_rate=need_rate,
        only_eeg=settings.wants_only_eeg(calibration.settings if calibration else None),
        known=calibration.channels if calibration else (),
        log_notes=log_notes,
    )


def open_for_monitor(path: str | Path, values: Mapping[str, Any], *, log_notes: bool = True) -> Recording:
    """Open a recording, and refuse it if its rate or its number of channels is over the monitor's limit."""
    calibration = Calibration.load(given) if (given := values.get("calibration")) else None
    recording = open_recording(path, values, calibration, log_notes=log_notes)
    if (rate := recording.info.rate) > MAX_RATE_HZ:
        raise InputError(f"{path}: its rate is {rate:g} Hz, and the limit is {MAX_RATE_HZ:g} Hz; downsample it first")
    if (count := len(recording.info.channels)) > MAX_CHANNELS:
        raise InputError(f"{path}: it has {count} channels; choose from 1 to {MAX_CHANNELS} with --channels")
    return recording


def log_left_out(recording: Recording) -> None:
    """Log which of the file's channels are not used, and why."""
    if left_out := recording.selection.describe_left_out():
        log.info(printable(f"{recording.path.name}: left out: {left_out}"))
