"""Waiting and cancelling on the event loop."""

import asyncio


async def woken(signal: asyncio.Event, seconds: float) -> None:
    """Wait until ``signal`` is set, or for ``seconds``, and clear it."""
    timer = asyncio.get_running_loop().call_later(seconds, signal.set)
    try:
        await signal.wait()
    finally:
        timer.cancel()
        signal.clear()


async def cancel(*tasks: asyncio.Task[None]) -> None:
    """Cancel until it works: ``asyncio.wait_for`` swallows a cancellation that comes with its result."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=1)
