"""What the commands that read recordings share."""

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
    """``preset`` adds that flag to a command that runs no monitor, for its choice of channels."""
    if preset:
        parser.add_argument("--preset", choices=PRESETS, help="choose channels as this preset of the monitor does")
    add_flags(parser, FileOptions, "file")
    add_flags(parser, ChannelOptions, "channels")


def open_recording(
    path: str | Path,
    values: Mapping[str, Any],
    calibration: Calibration | None = None,
    *,
    need_rate: bool = True,
    tell: bool = True,
) -> Recording:
    settings = build(Settings, {"preset": values.get("preset")})
    return Recording(
        path,
        build(FileOptions, values),
        build(ChannelOptions, values),
        need_rate=need_rate,
        only_eeg=settings.wants_only_eeg(calibration.settings if calibration else None),
        known=calibration.channels if calibration else (),
        tell=tell,
    )


def open_for_monitor(path: str | Path, values: Mapping[str, Any], *, tell: bool = True) -> Recording:
    """Also refuses what is past the monitor's limits, with remedies that suit a file."""
    calibration = Calibration.load(given) if (given := values.get("calibration")) else None
    recording = open_recording(path, values, calibration, tell=tell)
    if (rate := recording.info.rate) > MAX_RATE_HZ:
        raise InputError(f"{path}: its rate is {rate:g} Hz, and the limit is {MAX_RATE_HZ:g} Hz; downsample it first")
    if (count := len(recording.info.channels)) > MAX_CHANNELS:
        raise InputError(f"{path}: it has {count} channels; choose from 1 to {MAX_CHANNELS} with --channels")
    return recording


def tell_left_out(recording: Recording) -> None:
    if left_out := recording.selection.describe_left_out():
        log.info(printable(f"{recording.path.name}: left out: {left_out}"))
