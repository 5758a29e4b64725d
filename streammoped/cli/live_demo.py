"""The whole live path in one process: a publisher, LSL, the service and its metrics."""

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


def run_live(info: StreamInfo, samples: Floats, values: Mapping[str, Any]) -> int:
    items = paced(iter([Chunk(samples)]), info.rate, values.get("speed") or 4.0)
    with this_machine_only(), tempfile.TemporaryDirectory() as state:
        service = make_service(_URL, {"metrics": "127.0.0.1:0", "state": state, "record": 1, **values})

        async def both() -> None:
            sending = asyncio.create_task(publish_lsl(_URL, info, items))
            sending.add_done_callback(lambda _: service.stop())
            await service.run()
            if sending.done():
                sending.result()

        serve(service, both)
    return 0
