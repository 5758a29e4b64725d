"""Calls that may hang, as on a lost disk or a full pipe. Each has a thread of its own, so none waits for another,
and the program can end while one hangs."""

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
#: The queue of each thread that waits for a call.
_IDLE: list[_Calls] = []
_MOST_IDLE, _NAME = 16, "streammoped-call"
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_IDLE.clear)


def cores() -> int:
    """Those that this process may use, also in a container with a share of the machine."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(count, math.ceil(int(quota) / int(period)))
    return count


class ThreadPerCall(ThreadPoolExecutor):
    """As an event loop's default executor it does the same for libraries, whose calls otherwise share a few threads.

    Nothing here bounds the threads: a caller never repeats a call that is still running.
    """

    def submit(self, function: Callable[..., T], /, *arguments: Any, **named: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()

        try:
            calls = _IDLE.pop()
        except IndexError:
            calls = SimpleQueue()
            threading.Thread(target=_serve, args=(calls,), name=_NAME, daemon=True).start()
        calls.put((future, partial(function, *arguments, **named)))
        return future


def _serve(calls: _Calls) -> None:
    """After a call it waits for another, unless enough threads already do. A start takes longer than most calls."""
    while True:
        _call(*calls.get())
        if len(_IDLE) >= _MOST_IDLE:
            return
        threading.current_thread().name = _NAME  # A user's callback may have changed it.
        _IDLE.append(calls)


def _call(future: Future[T], function: Callable[[], T]) -> None:
    try:
        future.set_result(function())
    except StopIteration:  # An event loop's future cannot hold this one, and would never be done.
        future.set_exception(RuntimeError("it raised StopIteration"))
    except BaseException as error:
        future.set_exception(error)


_THREADS = ThreadPerCall()


def on_thread(function: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
    call = partial(contextvars.copy_context().run, function, *arguments)
    return asyncio.get_running_loop().run_in_executor(_THREADS, call)
