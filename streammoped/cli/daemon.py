"""Signal handling and systemd's watchdog, for the commands that run until they are stopped."""

import asyncio
import os
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ..outputs import logs_that_never_block
from ..service.tasks import collect_garbage_seldom
from ..threads import ThreadPerCall
from .early_signals import take_kept_signals


def run_until_stopped(
    run: Callable[[], Awaitable[None]], stop: Callable[[], None], **handlers: Callable[[], None]
) -> None:
    """Run the coroutine function ``run`` in a new event loop, with ``handlers`` installed by signal name.

    SIGTERM and SIGINT call ``stop``. So does SIGHUP (a closed terminal), unless it is ignored or has a handler here.
    """
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handlers = {"SIGHUP": stop, **handlers}
    handlers = {"SIGTERM": stop, "SIGINT": stop, **handlers}

    async def main() -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPerCall())
        for name, handler in handlers.items():
            with suppress(AttributeError, NotImplementedError):  # Windows has no asyncio signal handlers.
                asyncio.get_running_loop().add_signal_handler(getattr(signal, name), handler)
        for name in take_kept_signals():
            handlers[name]()
        heartbeat = asyncio.create_task(_heartbeat())
        try:
            await run()
        finally:
            heartbeat.cancel()

    collect_garbage_seldom()
    with logs_that_never_block():
        asyncio.run(main())


async def _heartbeat() -> None:
    """Notify systemd's watchdog every second. This runs on the detection loop, so it stops if detection hangs."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):  # systemd's notation for an abstract socket.
        address = "\0" + address[1:]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        while True:
            with suppress(OSError):
                channel.sendto(b"READY=1\nWATCHDOG=1", address)
            await asyncio.sleep(1)
