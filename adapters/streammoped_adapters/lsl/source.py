"""Receives samples from an LSL stream."""

import asyncio
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from streammoped.errors import InputError
from streammoped.plugins import Item, Source
from streammoped.stream import Chunk, Gap, Link, StreamInfo

from .library import REPLAY_TAG, Query, describe, liblsl, visible_streams
from .stamps import LiveStamps

_CALL_TIMEOUT_SECONDS = 3.0
#: After this long without data the stream is searched for again, since its outlet may have been replaced.
_NO_DATA_SECONDS = 10.0
#: For this long after the last data from its amplifier, a monitor connects to no other amplifier.
_SAME_DEVICE_SECONDS = 20.0
_PULL_SAMPLES = 1024


class _NoStreamYet(Exception):
    """No suitable stream is visible at present."""


class LslSource(Source):
    """The source for ``lsl://``.

    Time is counted in samples; the sender's timestamps only reveal gaps and the true rate.
    """

    def __init__(self, url: str) -> None:
        self._query, self._lsl = Query(url), liblsl()
        self.name = self._query.name
        self._info: StreamInfo | None = None
        self._last_data_time = 0.0

    async def read(self) -> AsyncIterator[Item]:
        thread, call = ThreadPoolExecutor(1, "streammoped-lsl"), asyncio.get_running_loop().run_in_executor
        stamps = None
        try:
            while True:
                try:
                    inlet, info = await call(thread, self._connect)
                    # For an unchanged stream the stamps are kept, so that they measure the gap.
                    if not stamps or info != self._info:
                        stamps = LiveStamps(info.rate)
                    self._info, self._last_data_time = info, time.monotonic()
                    yield Link(True, f"connected to the LSL stream {info.name!r}")
                    yield info
                    while time.monotonic() - self._last_data_time < max(_NO_DATA_SECONDS, 5 / info.rate):
                        for item in await call(thread, self._pull, inlet, stamps):
                            yield item
                    await call(thread, inlet.close_stream)
                except InputError as error:
                    if not self._info:
                        raise
                    yield Link(False, str(error))  # The stream worked before, so it may again.
                except _NoStreamYet as error:
                    yield Link(False, str(error))
                except RuntimeError as error:  # pylsl's LostError and its own TimeoutError.
                    for item in stamps.flush() if stamps else ():
                        yield item
                    yield Link(False, f"the LSL stream was lost ({type(error).__name__})")
        finally:
            thread.shutdown(wait=False)

    def _choose(self) -> Any:
        matches = self._query.matches(streams := visible_streams(1.0))
        if self._info:
            own = [stream for stream in matches if _device(stream) == self._info.device]
            if matches and not own and time.monotonic() - self._last_data_time < _SAME_DEVICE_SECONDS:
                raise _NoStreamYet(f"waiting for {self._info.device}, although another stream matches")
            matches = own or matches
        if len(matches) > 1:
            listed = ", ".join("{url} on {host}".format(**describe(stream, streams)) for stream in matches)
            raise InputError(f"{len(matches)} LSL streams match {self.name!r} ({listed}); name one by its URL")
        if not matches:
            raise _NoStreamYet(f"waiting for an LSL stream that matches {self.name!r}")
        return matches[0]

    def _connect(self) -> tuple[Any, StreamInfo]:
        found = self._choose()
        rate = self._query.rate or found.nominal_srate()
        if rate <= 0 or found.channel_format() == self._lsl.cf_string:
            raise InputError(f"the LSL stream {found.name()!r} is irregular or holds text; choose a sampled signal")
        inlet = self._lsl.StreamInlet(found, recover=False)  # liblsl's recovery would hide a lost stream.
        full_info = inlet.info(_CALL_TIMEOUT_SECONDS)  # Its XML nodes are valid only while this object lives.
        node, described = full_info.desc().child("channels").child("channel"), []
        while not node.empty():
            described.append([node.child_value(key) for key in ("label", "type", "unit")])
            node = node.next_sibling("channel")
        if len(described) != found.channel_count():  # The labels cannot be matched to the channels.
            described = [["", "", ""]] * found.channel_count()
        labels, kinds, units = zip(*described, strict=True)
        inlet.open_stream(_CALL_TIMEOUT_SECONDS)
        replay = bool(full_info.desc().child_value(REPLAY_TAG))
        return inlet, StreamInfo(found.name(), labels, rate, None, kinds, units, _device(found), replay)

    def _pull(self, inlet: Any, stamps: LiveStamps) -> list[Chunk | Gap]:
        """Wait for one sample, then take whatever else is there."""
        first, stamp = inlet.pull_sample(timeout=0.2)
        if first is None:
            return stamps.wait(time.monotonic())
        self._last_data_time = time.monotonic()
        rest, times = inlet.pull_chunk(timeout=0.0, max_samples=_PULL_SAMPLES, as_numpy=True)
        samples = np.vstack([first, *([rest] if len(times) else [])]).astype(float)
        return stamps.split(samples, np.r_[stamp, times], self._last_data_time)


def _device(stream: Any) -> str:
    """Return what identifies the amplifier. It includes the host, since many programs give all the same source id."""
    return f"{stream.source_id() or stream.name()} on {stream.hostname()}"
