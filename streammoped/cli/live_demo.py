"""``demo --live``: a publisher and the live service in one process, connected by LSL."""

import asyncio
import tempfile
from collections.abc import Mapping
from typing import Any

from streammoped_adapters.files.pacing import paced
from streammoped_adapters.lsl.library import this_machine_only
from streammoped_adapters.lsl.publish import publish_lsl

from .._arrays import Floats
from ..stream import Chunk, StreamInfo
from .monitor import make_service, serve

_URL = "lsl://demo"
_DEFAULT_SPEED = 4.0


def run_live(info: StreamInfo, samples: Floats, values: Mapping[str, Any]) -> int:
    """Publish the samples and monitor them, with a temporary state folder. Stop when they have all been sent."""
    items = paced(iter([Chunk(samples)]), info.rate, values.get("speed") or _DEFAULT_SPEED)
    with this_machine_only(), tempfile.TemporaryDirectory() as state:
        service = make_service(_URL, {"metrics": "127.0.0.1:0", "state": state, "record": 1, **values})

        async def publish_and_monitor() -> None:
            sending = asyncio.create_task(publish_lsl(_URL, info, items))
            sending.add_done_callback(lambda _: service.stop())
            await service.run()
            if sending.done():
                sending.result()

        serve(service, publish_and_monitor)
    return 0
