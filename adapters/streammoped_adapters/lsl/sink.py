"""Events as an LSL marker stream, which LabRecorder stores beside the EEG."""

from typing import Any

from streammoped.events import Event
from streammoped.plugins import Sink

from .library import Query, liblsl


class LslSink(Sink):
    """Sends each event's JSON as an LSL marker, stamped when it is sent. A recorder that joins later misses it."""

    def __init__(self, url: str, stream: str) -> None:
        lsl, name = liblsl(), Query(url).name
        info = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, "string", f"streammoped-{name}-{stream}")
        self._outlet: Any = lsl.StreamOutlet(info)

    async def send(self, event: Event) -> None:
        self._outlet.push_sample([event.to_json()])

    async def close(self) -> None:
        self._outlet = None
