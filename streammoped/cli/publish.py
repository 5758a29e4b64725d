import argparse
import asyncio

from streammoped_adapters.files.pacing import paced

from ..errors import InputError
from . import files, flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="FILE")
    parser.add_argument("url", metavar="URL", help="lsl://NAME or mqtt://HOST:PORT/STREAM")
    parser.add_argument("--speed", type=float, metavar="X", help="1 for real time (the default)")
    parser.add_argument("--binary", action="store_true", help="over MQTT, send the compact form")
    flags.add_common(parser)
    files.configure(parser, preset=True)


def run(args: argparse.Namespace) -> int:
    values = flags.merged(args)
    recording = files.open_for_monitor(args.path, values)
    items = paced(recording.chunks(), recording.info.rate, values.get("speed") or 1.0)
    if args.url.startswith("lsl://"):
        from streammoped_adapters.lsl.publish import publish_lsl

        sending = publish_lsl(args.url, recording.info, items)
    elif args.url.startswith(("mqtt://", "mqtts://")):
        from streammoped_adapters.mqtt.publish import publish_mqtt

        sending = publish_mqtt(args.url, recording.info, items, args.binary)
    else:
        raise InputError("publish speaks LSL and MQTT; give lsl://NAME or mqtt://HOST:PORT/STREAM")
    files.tell_left_out(recording)
    asyncio.run(sending)
    return 0
