"""Running a long-lived command: signals, and systemd's watchdog."""

import asyncio
import os
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ..outputs import logs_that_never_block
from ..service.tasks import collect_garbage_seldom
from ..threads import ThreadPerCall


def run_until_stopped(
    run: Callable[[], Awaitable[None]], stop: Callable[[], None], **handlers: Callable[[], None]
) -> None:
    """``handlers`` are by signal name. SIGTERM and SIGINT call ``stop``, and so does a terminal that closes."""
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handlers = {"SIGHUP": stop, **handlers}

    async def main() -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPerCall())
        for name, handler in {"SIGTERM": stop, "SIGINT": stop, **handlers}.items():
            with suppress(AttributeError, NotImplementedError):  # Windows has neither these nor the means.
                asyncio.get_running_loop().add_signal_handler(getattr(signal, name), handler)
        heartbeat = asyncio.create_task(_heartbeat())
        try:
            await run()
        finally:
            heartbeat.cancel()

    collect_garbage_seldom()
    with logs_that_never_block():
        asyncio.run(main())


async def _heartbeat() -> None:
    """It beats on the loop that detects, so a hang there stops it."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        while True:
            with suppress(OSError):
                channel.sendto(b"READY=1\nWATCHDOG=1", "\0" + address[1:] if address[0] == "@" else address)
            await asyncio.sleep(1)
