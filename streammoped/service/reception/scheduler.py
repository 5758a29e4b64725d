"""How the beds of one event loop share it, and the threads that calibrate them."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar
from weakref import WeakKeyDictionary

from ...threads import cores

T = TypeVar("T")
_CALIBRATIONS = ThreadPoolExecutor(cores(), "streammoped-calibration")
#: So many beds keep a core busy. The loop then stands still for a calibration, for at most the second value.
_CROWD, _LONGEST_STAND_SECONDS = 64, 0.5
#: Beds work for about this long between two looks at the sockets and the timers. Looking more often costs more.
_ROUND_SECONDS = 0.04
_FEWEST_TURNS, _MOST_TURNS = 8, 64


class FairScheduler:
    """The beds of one event loop work in the order in which they ask. However many do at once, the loop stays
    alive, and what waits is in their own queues, where it is measured."""

    def __init__(self) -> None:
        self._waiting: deque[asyncio.Future[None]] = deque()
        #: The turns of this round: so far, and at most.
        self._given, self._most = 0, _FEWEST_TURNS
        self._began = 0.0
        self.beds = 0
        self._calibrating = asyncio.Lock()

    @classmethod
    def of_this_loop(cls) -> "FairScheduler":
        return _TURNS.setdefault(asyncio.get_running_loop(), cls())

    @property
    def is_crowded(self) -> bool:
        return self.beds >= _CROWD

    async def wait(self) -> None:
        loop = asyncio.get_running_loop()
        if not self._given:
            self._began = time.monotonic()
            loop.call_soon(self._next_round, loop)
        if self._waiting or self._given >= self._most:
            self._waiting.append(turn := loop.create_future())
            await turn
        else:
            self._given += 1

    async def calibrate(self, work: Callable[[], T]) -> T:
        """As many at a time as there are cores. But a crowded loop has one core, and alternates with its calibrations:
        side by side, each would spend most of its time waiting for the interpreter."""
        if not self.is_crowded:
            return await asyncio.wrap_future(_CALIBRATIONS.submit(work))
        async with self._calibrating:
            for _ in range(3):  # The sockets are read, their messages are queued, and their beds ask for a turn.
                await asyncio.sleep(0)
            await self.wait()
            wait([running := _CALIBRATIONS.submit(work)], _LONGEST_STAND_SECONDS)
            return await asyncio.wrap_future(running)

    def _next_round(self, loop: asyncio.AbstractEventLoop) -> None:
        now = time.monotonic()
        fitting = self._given * _ROUND_SECONDS / max(now - self._began, 1e-6)
        self._most, self._began = int(min(max(fitting, _FEWEST_TURNS), _MOST_TURNS)), now
        self._given = min(len(self._waiting), self._most)
        for _ in range(self._given):
            if not (turn := self._waiting.popleft()).done():
                turn.set_result(None)
        if self._given:
            loop.call_soon(self._next_round, loop)


_TURNS: WeakKeyDictionary[asyncio.AbstractEventLoop, FairScheduler] = WeakKeyDictionary()
