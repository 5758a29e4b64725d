"""A worker process: one shard, whose methods the ward calls over a pipe."""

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

#: How long the last wills may take.
_LAST_WORDS_SECONDS = 2.0


def serve(pipe: Connection, with_screen: bool, needs_will: bool) -> None:
    """Signals are for the ward, which passes them on. If that dies, this ends as if it had died too."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2"):
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    with suppress(AttributeError, OSError):
        os.setsid()
    os.dup2(2, 1)  # Standard output is for the ward's events.
    start_logging()
    with logs_that_never_block():
        asyncio.run(_serve(pipe, with_screen, needs_will))


async def _serve(pipe: Connection, with_screen: bool, needs_will: bool) -> None:
    # These take a second to import, and signals must be ignored by then.
    from streammoped_adapters.mqtt.sink import NEEDS_WILL, say_last_wills

    from ...service.tasks import collect_garbage_seldom
    from .shard import Shard

    collect_garbage_seldom()
    NEEDS_WILL.set(needs_will)
    loop, shard = asyncio.get_running_loop(), Shard(with_screen)
    calls: asyncio.Queue[tuple[int, str, Any] | None] = asyncio.Queue()
    answers: SimpleQueue[tuple[int, Any, str | None]] = SimpleQueue()

    def receive() -> None:
        with suppress(EOFError, OSError):
            while True:
                loop.call_soon_threadsafe(calls.put_nowait, pipe.recv())
        loop.call_soon_threadsafe(calls.put_nowait, None)
        threading.Event().wait(_LAST_WORDS_SECONDS)
        os._exit(1)

    def send() -> None:
        with suppress(OSError):
            while True:
                pipe.send(answers.get())

    async def answer(number: int, method: str, arguments: Any) -> None:
        try:
            answers.put((number, await getattr(shard, method)(*arguments), None))
        except Exception as error:
            answers.put((number, None, cause_of(error)))

    for job in (receive, send):
        threading.Thread(target=job, name="streammoped-pipe", daemon=True).start()
    async with asyncio.TaskGroup() as tasks:
        while call := await calls.get():
            tasks.create_task(answer(*call))
        await say_last_wills()
        os._exit(1)
