"""The ``streams`` command: lists the LSL streams that discovery finds."""

import argparse
import json
import logging

from streammoped_adapters.lsl.library import describe, visible_streams

from ..errors import printable
from . import flags

log = logging.getLogger(__name__)

DESCRIPTION = (
    "List the Lab Streaming Layer (LSL) streams that can be found from this machine. Each line begins with the URL to"
    " give to 'streammoped monitor'."
)
EXAMPLES = {
    "Search for 5 seconds": "streammoped streams --wait 5",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", type=float, default=2.0, metavar="SECONDS", help="how long to search (default: 2)")
    parser.add_argument("--json", action="store_true", help=flags.JSON_HELP)


def run(args: argparse.Namespace) -> int:
    visible = visible_streams(args.wait)
    streams = [describe(stream, visible) for stream in visible]
    line = "{url}  {name} ({type}): {channels} channels at {rate:g} Hz, on {host}"
    for stream in streams:
        print(json.dumps(stream) if args.json else printable(line.format(**stream)))
    if not streams:
        log.warning("no LSL stream is in sight; check that it runs, and that multicast or KnownPeers reaches it")
    return 0
