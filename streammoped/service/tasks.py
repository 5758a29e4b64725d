"""Waiting and cancelling on the event loop."""

import asyncio
import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


async def wait_for_signal(signal: asyncio.Event, seconds: float) -> None:
    """Wait until ``signal`` is set, for ``seconds`` at most, and clear it."""
    timer = asyncio.get_running_loop().call_later(seconds, signal.set)
    try:
        await signal.wait()
    finally:
        timer.cancel()
        signal.clear()


async def wait_until(
    condition: Callable[[], bool], seconds: float, meanwhile: Callable[[], None] | None = None
) -> None:
    """Poll ``condition`` until it holds, for ``seconds`` at most. Call ``meanwhile`` before each pause."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        if meanwhile:
            meanwhile()
        await asyncio.sleep(0.02)


class Timer:
    """A timer that sets ``signal`` when it expires. It is for a loop that wakes too often to set a timer each time."""

    def __init__(self, signal: asyncio.Event, seconds: float) -> None:
        self._signal, self.expired = signal, False
        self.cancel = asyncio.get_running_loop().call_later(seconds, self._expire).cancel

    def _expire(self) -> None:
        self.expired = True
        self._signal.set()


@contextmanager
def calling_every(seconds: float, function: Callable[[], None]) -> Iterator[None]:
    """Have the event loop call ``function`` at this interval, for as long as the context lasts."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle

    def call() -> None:
        nonlocal timer
        timer = loop.call_later(seconds, call)
        function()

    timer = loop.call_later(seconds, call)
    try:
        yield
    finally:
        timer.cancel()


async def cancel(*tasks: asyncio.Task[None]) -> None:
    """Cancel tasks until they end. ``asyncio.wait_for`` swallows a cancellation that arrives with its result."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)


def collect_garbage_seldom() -> None:
    """Make full collections rare, since with many beds one takes most of a second. Only our own commands call this."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
