"""Flags and helpers shared by the commands that read recordings."""

import argparse
import logging

from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import RecordingFile

from ..eeg.channels import ChannelOptions
from ..errors import printable
from ..options import add_flags
from ..settings import PRESETS

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser, *, preset: bool = False) -> None:
    """Add the file and channel flags. ``preset`` adds ``--preset`` too, for a command that runs no monitor."""
    if preset:
        parser.add_argument(
            "--preset", choices=PRESETS, help="choose the channels that the monitor would use with this preset"
        )
    add_flags(parser, FileOptions, "file")
    add_flags(parser, ChannelOptions, "channels")


def log_left_out(recording: RecordingFile) -> None:
    """Log which of the file's channels are not used, and why."""
    if left_out := recording.selection.describe_left_out():
        log.info(printable(f"{recording.path.name}: left out: {left_out}"))
