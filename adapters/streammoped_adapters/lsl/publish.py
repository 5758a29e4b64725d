"""Publishes a recording over LSL, as an amplifier would."""

import asyncio
import logging
from collections.abc import Iterator

import numpy as np

from streammoped.stream import Chunk, Gap, StreamInfo

from .library import REPLAY_TAG, Query, liblsl

#: The outlet stays open this long after the last sample, because liblsl discards what inlets have not yet pulled.
_LINGER_SECONDS = 2.0

log = logging.getLogger(__name__)


async def publish_lsl(url: str, info: StreamInfo, items: Iterator[tuple[float, Chunk | Gap]]) -> None:
    """Wait for a listener, then publish each item after its wait. Timestamps follow the nominal rate at any speed."""
    lsl, name = liblsl(), Query(url).name
    description = lsl.StreamInfo(name, "EEG", len(info.channels), info.rate, "double64", name)
    description.set_channel_labels(list(info.channels))
    if info.units:
        description.set_channel_units(list(info.units))
    description.desc().append_child_value(REPLAY_TAG, "true")
    outlet = lsl.StreamOutlet(description)
    log.info("publishing %s; waiting for a listener", url)
    while not outlet.have_consumers():  # noqa: ASYNC110
        await asyncio.sleep(0.05)
    origin, sent = lsl.local_clock(), 0
    for wait, item in items:
        await asyncio.sleep(wait)
        sent += (item.missing or round(info.rate)) if isinstance(item, Gap) else len(item.samples)
        if isinstance(item, Chunk):
            outlet.push_chunk(np.array(item.samples, order="C"), origin + (sent - 1) / info.rate)
    await asyncio.sleep(_LINGER_SECONDS)
