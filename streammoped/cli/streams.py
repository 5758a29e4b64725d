import argparse
import json
import logging

from streammoped_adapters.lsl.library import describe, visible_streams

from ..errors import printable

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--wait", type=float, default=2.0, metavar="SECONDS", help="how long to look (default: 2)")
    parser.add_argument("--json", action="store_true", help="print JSON, one object a line")


def run(args: argparse.Namespace) -> int:
    in_sight = visible_streams(args.wait)
    streams = [describe(stream, in_sight) for stream in in_sight]
    line = "{url}  {name} ({type}): {channels} channels at {rate:g} Hz, on {host}"
    for stream in streams:
        print(json.dumps(stream) if args.json else printable(line.format(**stream)))
    if not streams:
        log.warning("no LSL stream is in sight; check that it runs, and that multicast or KnownPeers reaches it")
    return 0
