"""Runs calls that may block for ever, such as writes to a lost disk or a full pipe.

Each running call has its own daemon thread. No call waits for another, and the program can exit while one is blocked.
"""

import asyncio
import contextvars
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Calls = SimpleQueue[tuple[Future[Any], Callable[[], Any]]]
#: The queue of each idle thread.
_IDLE: list[_Calls] = []
_MAX_IDLE = 16
_THREAD_NAME = "streammoped-call"
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_IDLE.clear)


def cores() -> int:
    """Return the number of cores that this process may use, allowing for its affinity and a container's CPU quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count, math.ceil(int(quota) / int(period)))
    return count


class ThreadPerCall(ThreadPoolExecutor):
    """An executor that never queues a call: it uses an idle thread, or starts a new one.

    As an event loop's default executor it also serves libraries, whose calls would otherwise share a few threads. The
    number of threads is not limited, so a caller must not repeat a call that is still running.
    """

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        try:
            calls = _IDLE.pop()
        except IndexError:
            calls = SimpleQueue()
            threading.Thread(target=_serve, args=(calls,), name=_THREAD_NAME, daemon=True).start()
        calls.put((future, partial(function, *arguments, **keywords)))
        return future


def _serve(calls: _Calls) -> None:
    """Run calls until enough other threads are idle. Threads are reused because most calls take less than a start."""
    while True:
        _call(*calls.get())
        if len(_IDLE) >= _MAX_IDLE:
            return
        threading.current_thread().name = _THREAD_NAME  # A user's callback may have changed it.
        _IDLE.append(calls)


def _call(future: Future[T], function: Callable[[], T]) -> None:
    try:
        future.set_result(function())
    except StopIteration:  # An asyncio future cannot hold this exception, and would never complete.
        future.set_exception(RuntimeError("it raised StopIteration"))
    except BaseException as error:
        future.set_exception(error)


_THREADS = ThreadPerCall()


def on_thread(function: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
    """Start ``function(*arguments)`` on its own thread, and return a future that the running event loop can await."""
    call = partial(contextvars.copy_context().run, function, *arguments)
    return asyncio.get_running_loop().run_in_executor(_THREADS, call)
