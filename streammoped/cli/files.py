"""What the commands that read recordings share."""

import argparse
import logging
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from streammoped_adapters.files.options import FileOptions
from streammoped_adapters.files.recording import Recording

from ..eeg.channels import ChannelOptions
from ..errors import InputError, printable
from ..options import add_flags, build

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, FileOptions, "file")
    add_flags(parser, ChannelOptions, "channels")


def open_recording(path: str | Path, values: Mapping[str, Any], *, need_rate: bool = True) -> Recording:
    return Recording(path, build(FileOptions, values), build(ChannelOptions, values), need_rate=need_rate)


def tell_notes(recording: Recording) -> None:
    for note in recording.notes():
        log.info(printable(f"{recording.path.name}: {note}"))


def for_each(paths: Sequence[Path], work: Callable[[Path], None]) -> int:
    """One bad file does not stop the rest. The exit status is 2 if there was one."""
    status = 0
    for path in paths:
        try:
            work(path)
        except InputError as error:
            print(f"streammoped: {printable(str(error))}", file=sys.stderr)
            status = 2
    return status
