"""The ``events`` command: prints events from the event logs in a state folder."""

import argparse
from collections import deque
from collections.abc import Iterable
from heapq import merge
from pathlib import Path

from ..errors import InputError, printable
from ..events import TYPES, Event, message_with_user, parse_time, utc_text
from ..options import check_keys
from ..service.state.event_log import LOG_FILE, read_events
from . import flags

DESCRIPTION = (
    "List the events stored in the state folder of a monitor or a ward, oldest first. Each line ends with the event's"
    " id. The monitor may be running meanwhile."
)
EXAMPLES = {
    "List all the alarms": "streammoped events state --type alarm",
    "Show who acknowledged, silenced or exported": "streammoped events state --type acknowledge,silence,export",
    "Print the last 20 events as JSON": "streammoped events state --last 20 --json",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", metavar="DIR", help="the state folder of a monitor or a ward (default: .)")
    parser.add_argument("--state", metavar="DIR", help="another way to give the state folder")
    parser.add_argument("--type", metavar="A,B", help=f"list only these types of event: {', '.join(TYPES)}")
    parser.add_argument("--since", metavar="TIME", help="list only events from this ISO time on (default zone: UTC)")
    parser.add_argument("--last", type=int, metavar="N", help="list only the last N events")
    flags.add_common(parser)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    folder = Path(args.folder or values.get("state") or ".")
    if not (logs := [*folder.glob(LOG_FILE), *sorted(folder.glob(f"*/{LOG_FILE}"))]):
        raise InputError(f"there is no event log in {folder}; name the folder that was given to --state")
    types = args.type.split(",") if args.type else TYPES
    check_keys(types, TYPES, "--type")
    since = utc_text(parse_time(args.since)) if args.since else ""
    found = merge(*map(read_events, logs), key=lambda event: event.utc or "")
    events: Iterable[Event] = (event for event in found if event.type in types and (event.utc or "") >= since)
    if args.last is not None:
        events = deque(events, maxlen=max(args.last, 0))
    for event in events:
        made = f", made at {event['made_at']}" if "made_at" in event.details else ""
        line = f"{event.utc}  {event.stream}  {event.type:<11} {message_with_user(event)}{made}  [{event.id}]"
        print(event.to_json() if values.get("json") else printable(line))
    return 0
