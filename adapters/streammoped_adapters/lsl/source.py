"""Samples from an LSL stream."""

import asyncio
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Link, StreamInfo

from ..timestamps import GapFinder
from .library import Query, describe, liblsl, visible_streams

_CALL_SECONDS = 3.0
#: After this long in silence the stream is looked for again, since its outlet may have been replaced.
_SILENCE_SECONDS = 10.0
#: Amplifiers stamp their samples in bunches, so smaller jumps are jitter.
_JUMP_SECONDS, _STEP_BACK_SECONDS = 0.2, 2.0
_PULL_SAMPLES = 1024


class LslSource(Source):
    """Samples are counted; timestamps, on the sender's clock, serve only to find gaps."""

    def __init__(self, url: str) -> None:
        self._query, self._lsl = Query(url), liblsl()
        self.name = self._query.name
        self._gaps: dict[float, GapFinder] = {}

    async def read(self) -> AsyncIterator[Item]:
        thread, call = ThreadPoolExecutor(1, "streammoped-lsl"), asyncio.get_running_loop().run_in_executor
        try:
            while True:
                try:
                    inlet, info = await call(thread, self._connect)
                    yield Link(True, f"connected to the LSL stream {info.name!r}")
                    yield info
                    finder = GapFinder(1 / info.rate, max(_JUMP_SECONDS, 1.5 / info.rate), _STEP_BACK_SECONDS)
                    self._gaps = {info.rate: self._gaps.get(info.rate, finder)}  # It spans a reconnection.
                    heard = time.monotonic()
                    while time.monotonic() - heard < max(_SILENCE_SECONDS, 5 / info.rate):
                        for item in await call(thread, self._pull, inlet, self._gaps[info.rate]):
                            heard = time.monotonic()
                            yield item
                    await call(thread, inlet.close_stream)
                except InputError as error:
                    if not self._gaps:
                        raise
                    yield Link(False, str(error))  # It once worked, so it may again.
                except LookupError:
                    yield Link(False, f"waiting for an LSL stream that matches {self.name!r}")
                except RuntimeError as error:  # pylsl's LostError and its own TimeoutError.
                    yield Link(False, f"the LSL stream was lost ({type(error).__name__})")
        finally:
            thread.shutdown(wait=False)

    def _connect(self) -> tuple[Any, StreamInfo]:
        if len(matches := self._query.matches(visible_streams(1.0))) > 1:
            listed = ", ".join("{url} on {host}".format(**describe(one)) for one in matches)
            raise InputError(f"{len(matches)} LSL streams match {self.name!r} ({listed}); name one by its source id")
        found = matches[0]
        if found.nominal_srate() <= 0 or found.channel_format() == self._lsl.cf_string:
            raise InputError(f"the LSL stream {found.name()!r} is irregular or holds text; choose a sampled signal")
        inlet = self._lsl.StreamInlet(found, recover=False)  # Recovery would hide a lost stream.
        node, described = inlet.info(_CALL_SECONDS).desc().child("channels").child("channel"), []
        while not node.empty():
            described.append([node.child_value(key) for key in ("label", "type", "unit")])
            node = node.next_sibling("channel")
        if len(described) != found.channel_count():  # Miscounted labels cannot be placed.
            described = [["", "", ""]] * found.channel_count()
        labels, kinds, units = zip(*described, strict=True)
        inlet.open_stream(_CALL_SECONDS)
        return inlet, StreamInfo(found.name(), labels, found.nominal_srate(), kinds=kinds, units=units)

    def _pull(self, inlet: Any, gaps: GapFinder) -> list[Item]:
        """Wait for one sample, then take whatever else is there."""
        first, stamp = inlet.pull_sample(timeout=0.2)
        if first is None:
            return []
        arrived = time.monotonic()
        rest, stamps = inlet.pull_chunk(timeout=0.0, max_samples=_PULL_SAMPLES, as_numpy=True)
        return list(
            gaps.split(
                np.vstack([first, *([rest] if len(stamps) else [])]).astype(float),
                np.r_[stamp, stamps],
                arrived,
            )
        )
