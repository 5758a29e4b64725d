"""Shares one event loop, and the calibration threads, between beds."""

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
_CROWDED_BEDS = 64  # This many beds keep a core busy.
_MAX_BLOCK_SECONDS = 0.5  # The longest that a loop with many beds blocks for one calibration.
_ROUND_SECONDS = 0.04  # Beds work for about this long between two polls of the sockets. More polls cost more.
_MIN_TURNS = 8  # In one round.
_MAX_TURNS = 64
_SCHEDULERS: WeakKeyDictionary[asyncio.AbstractEventLoop, "FairScheduler"] = WeakKeyDictionary()


class FairScheduler:
    """Gives the beds of one event loop turns, first come first served, in rounds that keep the loop responsive.

    Under load, samples therefore wait in each bed's own queue, where the lag is measured.
    """

    def __init__(self) -> None:
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._turns_given, self._turn_limit = 0, _MIN_TURNS
        self._round_start = 0.0
        self.beds = 0
        self._calibrating = asyncio.Lock()

    @classmethod
    def of_this_loop(cls) -> "FairScheduler":
        if (loop := asyncio.get_running_loop()) not in _SCHEDULERS:
            _SCHEDULERS[loop] = cls()
        return _SCHEDULERS[loop]

    @property
    def has_many_beds(self) -> bool:
        return self.beds >= _CROWDED_BEDS

    async def wait(self) -> None:
        loop = asyncio.get_running_loop()
        if not self._turns_given:
            self._round_start = time.monotonic()
            loop.call_soon(self._next_round, loop)
        if self._waiting or self._turns_given >= self._turn_limit:
            self._waiting.append(turn := loop.create_future())
            await turn
        else:
            self._turns_given += 1

    async def calibrate(self, work: Callable[[], T]) -> T:
        """Run ``work`` on a thread. With many beds, the loop and the work take turns, so as not to share the GIL."""
        if not self.has_many_beds:
            return await asyncio.wrap_future(_CALIBRATIONS.submit(work))
        async with self._calibrating:
            for _ in range(3):  # Let the loop read the sockets, queue their messages, and line their beds up.
                await asyncio.sleep(0)
            await self.wait()
            wait([running := _CALIBRATIONS.submit(work)], _MAX_BLOCK_SECONDS)
            return await asyncio.wrap_future(running)

    def _next_round(self, loop: asyncio.AbstractEventLoop) -> None:
        now = time.monotonic()
        fitting = self._turns_given * _ROUND_SECONDS / max(now - self._round_start, 1e-6)
        self._turn_limit, self._round_start = int(min(max(fitting, _MIN_TURNS), _MAX_TURNS)), now
        self._turns_given = min(len(self._waiting), self._turn_limit)
        for _ in range(self._turns_given):
            if not (turn := self._waiting.popleft()).done():
                turn.set_result(None)
        if self._turns_given:
            loop.call_soon(self._next_round, loop)
