"""Waiting and cancelling on the event loop."""

import asyncio
import gc


async def woken(signal: asyncio.Event, seconds: float) -> None:
    """Wait until ``signal`` is set, or for ``seconds``, and clear it."""
    timer = asyncio.get_running_loop().call_later(seconds, signal.set)
    try:
        await signal.wait()
    finally:
        timer.cancel()
        signal.clear()


class Timer:
    """Sets ``signal`` when it rings. For a loop that wakes too often to set a timer each time, as ``woken`` does."""

    def __init__(self, signal: asyncio.Event) -> None:
        self._signal, self.rang = signal, False
        self._handle: asyncio.TimerHandle | None = None

    def set(self, seconds: float) -> None:
        self.rang, self._handle = False, asyncio.get_running_loop().call_later(seconds, self._ring)

    def _ring(self) -> None:
        self.rang = True
        self._signal.set()

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()


async def cancel(*tasks: asyncio.Task[None]) -> None:
    """Cancel until it works: ``asyncio.wait_for`` swallows a cancellation that comes with its result."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)


def collect_garbage_seldom() -> None:
    """For a process of our own. A look at all of many beds' objects takes a large part of a second."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)
