"""The entry point of a worker process, which runs one shard. The ward calls the shard's methods over a pipe."""

import asyncio
import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

from ...errors import cause_of
from ...outputs import logs_that_never_block, start_logging

_EXIT_SECONDS = 2.0  # How long a worker may take to publish its beds' last wills once the ward has died.
#: The signals that the ward handles for all its processes.
WARD_SIGNALS = [one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")]


def send_all(pipe: Connection, messages: SimpleQueue[Any]) -> None:
    """Send queued messages until a None is queued or the pipe breaks."""
    with suppress(OSError):
        for message in iter(messages.get, None):
            pipe.send(message)


def serve(pipe: Connection, with_screen: bool, needs_will: bool) -> None:
    """Run a shard until the ward dies, and then exit abruptly too. Signals are ignored: the ward passes them on."""
    for number in WARD_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    with suppress(AttributeError, OSError):
        os.setsid()
    os.dup2(2, 1)  # Standard output is for the ward's events.
    start_logging()
    with logs_that_never_block():
        asyncio.run(_serve(pipe, with_screen, needs_will))


async def _serve(pipe: Connection, with_screen: bool, needs_will: bool) -> None:
    # These take a second to import, and signals must be ignored by then.
    from streammoped_adapters.mqtt.sink import NEEDS_WILL, publish_offline_statuses

    from ...service.tasks import collect_garbage_seldom
    from .shard import Shard

    collect_garbage_seldom()
    NEEDS_WILL.set(needs_will)
    loop, shard = asyncio.get_running_loop(), Shard(with_screen)
    calls: asyncio.Queue[tuple[int, str, Any] | None] = asyncio.Queue()
    replies: SimpleQueue[tuple[int, Any, str | None]] = SimpleQueue()

    def receive() -> None:
        with suppress(EOFError, OSError):
            while True:
                loop.call_soon_threadsafe(calls.put_nowait, pipe.recv())
        loop.call_soon_threadsafe(calls.put_nowait, None)
        threading.Event().wait(_EXIT_SECONDS)
        os._exit(1)  # Even if the event loop is stuck.

    async def reply_to(number: int, method: str, arguments: Any) -> None:
        try:
            replies.put((number, await getattr(shard, method)(*arguments), None))
        except Exception as error:
            replies.put((number, None, cause_of(error)))

    threading.Thread(target=receive, name="streammoped-pipe", daemon=True).start()
    threading.Thread(target=send_all, args=(pipe, replies), name="streammoped-pipe", daemon=True).start()
    async with asyncio.TaskGroup() as tasks:
        while call := await calls.get():
            tasks.create_task(reply_to(*call))
        await publish_offline_statuses()
        os._exit(1)
