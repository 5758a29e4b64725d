import argparse
from collections import deque
from collections.abc import Iterable
from heapq import merge
from pathlib import Path

from ..errors import InputError, printable
from ..events import TYPES, Event, parse_time, utc_text
from ..options import check_keys
from ..service.state.event_log import LOG_FILE, read_events
from . import flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", metavar="DIR", help="a monitor's or a ward's state folder")
    parser.add_argument("--state", metavar="DIR", help="the same")
    parser.add_argument("--type", metavar="A,B", help=f"only these of {', '.join(TYPES)}")
    parser.add_argument("--since", metavar="TIME", help="only from this ISO time on (UTC unless it says)")
    parser.add_argument("--last", type=int, metavar="N", help="only the last N")
    flags.add_common(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    folder = Path(args.folder or values.get("state") or ".")
    if not (logs := [*folder.glob(LOG_FILE), *sorted(folder.glob(f"*/{LOG_FILE}"))]):
        raise InputError(f"there is no event log in {folder}; name the folder that was given to --state")
    check_keys(types := args.type.split(",") if args.type else TYPES, TYPES, "--type")
    since = utc_text(parse_time(args.since)) if args.since else ""
    found = merge(*map(read_events, logs), key=lambda event: event.utc or "")
    events: Iterable[Event] = (event for event in found if event.type in types and (event.utc or "") >= since)
    for event in events if args.last is None else deque(events, max(args.last, 0)):
        line = f"{event.utc}  {event.stream}  {event.type:<11} {event['message']}  [{event.id}]"
        print(event.to_json() if values.get("json") else printable(line))
    return 0
