"""The real service on a clock that is skipped forward, between a device, a sink and a disk that fail on request."""

import asyncio
import errno
import random
import shutil
import threading
import time
from contextlib import ExitStack
from unittest.mock import patch

from streammoped import threads
from streammoped.journal.disk.record_files import RecordFiles
from streammoped.plugins import Sink, Source
from streammoped.service import Service, embedding
from streammoped.service.state.event_log import read_events
from streammoped.service.state.folder import StateFolder
from streammoped.stream import Chunk, StreamInfo

from .signals import CHANNELS, QUICK, RATE

INFO = StreamInfo("bed", tuple(CHANNELS), RATE)
#: Half a second to a message.
SIZE = 64


class _Device(Source):
    name = "bed"

    def __init__(self):
        self.items = asyncio.Queue()

    async def read(self):
        while True:
            if isinstance(item := await self.items.get(), Exception):
                raise item
            yield item


class _Receiver(Sink):
    def __init__(self, night):
        self._night, self.alive = night, True

    async def send(self, event):
        while self._night.sink == "hung":  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        if self._night.sink == "failing":
            raise ConnectionError("it is down")
        if self.alive:
            self._night.received.append(event)

    async def report(self, status):
        self._night.status = status


class Night:
    """``sink`` is None, "hung" or "failing". ``disk`` is None, "full", "hung", or "hung checkpoint"."""

    def __init__(self, folder=None, **options):
        self.folder = folder and folder / "state0"
        self.options = QUICK | {"detectors": "tails", "sink": "test://"} | options
        self.sink = self.disk = self.status = self.info = None
        self.printed, self.received = [], []
        self._skipped = self.wall_step = 0.0
        #: The threads that the disk is holding, and the most that it has held.
        self._stuck, self.most_stuck = set(), 0

    def run(self, story):
        """``story`` is a coroutine function, which gets this night with the service started."""

        async def main():
            await self.start()
            try:
                await story(self)
            finally:
                self.sink = self.disk = None
                await self.stop()

        random.seed(0)  # It spaces the checkpoints.
        monotonic, wall = time.monotonic, time.time
        with ExitStack() as stack:
            stack.enter_context(patch("time.monotonic", lambda: monotonic() + self._skipped))
            stack.enter_context(patch("time.time", lambda: wall() + self._skipped + self.wall_step))
            stack.enter_context(patch.object(embedding, "open_source", lambda url: self._device))
            stack.enter_context(patch.object(embedding, "open_sink", lambda url, name: self._receiver))
            for name in ("read_checkpoint", "open_log", "write_events", "write_checkpoint"):
                stack.enter_context(patch.object(StateFolder, name, self._on_disk(name, getattr(StateFolder, name))))
            stack.enter_context(patch.object(RecordFiles, "append", self._on_disk("write_journal", RecordFiles.append)))
            asyncio.run(main())
        return self

    def _on_disk(self, name, call):
        def guarded(store, *arguments, **named):
            while self.disk == "hung" or (self.disk, name) == ("hung checkpoint", "write_checkpoint"):
                self._stuck.add(threading.current_thread())
                self.most_stuck = max(self.most_stuck, len(self._stuck))
                time.sleep(0.002)
            self._stuck.discard(threading.current_thread())
            if self.disk == "full" and name.startswith("write"):
                raise OSError(errno.ENOSPC, "No space left on device")
            return call(store, *arguments, **named)

        return guarded

    async def start(self, compiling=None):
        """The kernels count as compiled once the future ``compiling`` is done."""

        async def on_event(event):
            if receiver.alive:
                self.printed.append(event)

        self._device, self.info = _Device(), None
        self._receiver = receiver = _Receiver(self)
        self.service = Service("test://", on_event, **self.options, state=self.folder and str(self.folder))
        # Its own thread would not keep up with a clock that skips.
        await (warmed := self.service._loop._manager.warm_up())
        self.service._loop._manager.warm_up = lambda: compiling or warmed
        self.running = asyncio.create_task(self.service.run())
        await self.wait(1)

    async def stop(self):
        """Returns how long it took."""
        began = time.monotonic()
        self.service.stop()
        while not self.running.done():
            await self.wait(0.1)
        self.running.result()
        return time.monotonic() - began

    async def restart(self, after=0.0, *, killed=False):
        """A killed service leaves its folder as it was, and nothing more is heard of it."""
        old = self.folder
        if killed:
            self._receiver.alive = False
            self.folder = shutil.copytree(old, old.with_name(old.name + "k"), ignore=shutil.ignore_patterns("lock"))
        await self.stop()
        self._skipped += after
        await self.start()

    async def wait(self, seconds, step=0.5):
        while seconds > 0:
            self._skipped += min(seconds, step)
            seconds -= step
            await self._settle()

    async def _settle(self):
        """Let all that can be done at this moment be done."""
        loop, calm, queued = self.service._loop, 0, 0
        while calm < 6:
            await asyncio.sleep(0)
            busy = sum(one.name == "streammoped-call" for one in threading.enumerate()) - len(threads._IDLE)
            working = loop._manager._status_while_busy or busy > (len(self._stuck) if self.disk else 0)
            queued, before = len(loop._receiver.backlog._entries), queued
            calm = 0 if working or queued != before else calm + 1
            if working:
                time.sleep(0.0002)  # noqa: ASYNC251

    def put(self, *items):
        for item in items:
            self._device.items.put_nowait(item)

    def message(self, samples, first, run="a", info=INFO):
        """As the MQTT source gives it."""
        self.put(*([] if info == self.info else [info]), Chunk(samples, run, first, time.monotonic()))
        self.info = info

    async def send(self, x, start, stop, offset=0, *, speed=1.0, **about):
        """The seconds from ``start`` to ``stop`` of ``x``, in real time, numbered from ``offset`` seconds on."""
        for first in range(round(start * RATE), round(stop * RATE), SIZE):
            await self.wait(SIZE / RATE / speed)
            self.message(x[first : first + SIZE], first + round(offset * RATE), **about)
        await self._settle()

    @property
    def health(self):
        return self.service._bed.snapshot()

    @property
    def monitor(self):
        return self.service._loop._manager.monitor

    def logged(self):
        return list(read_events(self.folder / "events.sqlite"))

    def events(self, type, **fields):
        return [one for one in self.printed if one.type == type and fields.items() <= one.to_dict().items()]

    def states(self):
        return [one.state for one in self.events("status")]
