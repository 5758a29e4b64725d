"""The ``publish`` command: sends a recording over LSL or MQTT."""

import argparse
import asyncio

from streammoped_adapters.files.pacing import paced

from ..api.opening import open_file_for_monitor
from ..errors import InputError
from . import files, flags

DESCRIPTION = (
    "Send a recording over LSL or MQTT, as an amplifier would, to test a monitor. Over LSL it waits for a listener."
    " Over MQTT it does not wait, so start the monitor first."
)
EXAMPLES = {
    "Send a recording over LSL in real time": "streammoped publish night.edf lsl://bed1",
    "Send it to an MQTT broker, four times as fast": "streammoped publish night.edf mqtt://127.0.0.1/bed1 --speed 4",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE", help="the recording")
    parser.add_argument("url", metavar="URL", help="where to send it: lsl://NAME or mqtt://HOST:PORT/STREAM")
    parser.add_argument("--speed", type=float, metavar="X", help="send at X times real time (default: 1)")
    parser.add_argument("--binary", action="store_true", help="over MQTT, send compact binary messages instead of JSON")
    flags.add_common(parser)
    files.configure(parser, preset=True)


def run(args: argparse.Namespace) -> int:
    values = flags.merge_with_config(args)
    recording = open_file_for_monitor(args.path, values)
    items = paced(recording.chunks(), recording.info.rate, values.get("speed") or 1.0)
    if args.url.startswith("lsl://"):
        from streammoped_adapters.lsl.publish import publish_lsl

        sending = publish_lsl(args.url, recording.info, items)
    elif args.url.startswith(("mqtt://", "mqtts://")):
        from streammoped_adapters.mqtt.publish import publish_mqtt

        sending = publish_mqtt(args.url, recording.info, items, args.binary)
    else:
        raise InputError("publish speaks LSL and MQTT; give lsl://NAME or mqtt://HOST:PORT/STREAM")
    files.log_left_out(recording)
    asyncio.run(sending)
    return 0
