"""Runs shards in worker processes on this machine. This is the ward's end of each pipe; worker.py is the other."""

import itertools
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ...states import BedState
from ...threads import cores
from .launcher import ShardLauncher, ShardProcess
from .worker import WARD_SIGNALS, send_all, serve

_MAX_BEDS_WITHOUT_WORKERS = 8  # A worker takes about 200 MB before its first bed.
_BEDS_PER_WORKER = 16
_RESTART_SECONDS = 5.0  # The shortest time between two starts of one worker.


class _Worker(ShardProcess):
    """A restartable worker process. Two threads send calls and receive replies, so no caller blocks on the pipe."""

    def __init__(self, with_screen: bool, needs_will: bool) -> None:
        self._options = (with_screen, needs_will)
        self._process: multiprocessing.process.BaseProcess | None = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._last_start = -math.inf
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._calls: SimpleQueue[Any] | None = None  # None while the process is not running.
        self._replies: dict[int, Future[Any]] = {}
        self._failure = "the worker has not started"

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        reply: Future[Any] = Future()
        reply.set_running_or_notify_cancel()
        with self._lock:
            if self._calls:
                self._replies[number := next(self._numbers)] = reply
                self._calls.put((number, method, arguments))
            else:
                reply.set_exception(ConnectionError(self._failure))
        return reply

    def ensure_started(self) -> None:
        if self._calls or time.monotonic() - self._last_start < _RESTART_SECONDS:
            return
        self._last_start = time.monotonic()
        context = multiprocessing.get_context("spawn")
        pipe, their_end = context.Pipe()
        process = context.Process(target=serve, args=(their_end, *self._options), name="streammoped-worker")
        with their_end, _signals_blocked():
            process.start()
            self._guard = _start_guard(process.pid)
        self._process, self._calls = process, SimpleQueue()
        for job in (send_all, self._receive):
            threading.Thread(target=job, args=(pipe, self._calls), name="streammoped-worker", daemon=True).start()

    def _receive(self, pipe: Connection, calls: SimpleQueue[Any]) -> None:
        """Deliver replies until the process ends, and then fail the calls that have none."""
        with suppress(EOFError, OSError):
            while True:
                number, result, error = pipe.recv()
                if error:
                    self._replies.pop(number).set_exception(RuntimeError(error))
                else:
                    self._replies.pop(number).set_result(result)
        assert self._process
        self.kill()
        self._process.join()
        if self._guard:
            self._guard.communicate()
        self._failure = f"it ended with status {self._process.exitcode}"
        with self._lock:
            unanswered, self._replies, self._calls = self._replies, {}, None
        calls.put(None)
        for reply in unanswered.values():
            reply.set_exception(ConnectionError(self._failure))

    def kill(self) -> None:
        if self._process:
            self._process.kill()
        if self._guard:
            self._guard.kill()


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """Block the ward's signals in this thread. A new process inherits that, so they cannot end it while it starts."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Otherwise the first new process starts it, which unblocks two of the signals.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, WARD_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_guard(worker: int | None) -> subprocess.Popen[bytes] | None:
    """Start the process that kills a worker which outlives the ward. It needs POSIX signals."""
    if os.name != "posix":
        return None
    command = [sys.executable, "-I", "-S", "guard.py", str(worker)]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, cwd=Path(__file__).parent, start_new_session=True, **pipes)


class WorkerLauncher(ShardLauncher):
    """Spreads beds evenly over ``jobs`` workers. By default there are as many as the beds need, up to one a core."""

    noun = "worker process"
    silence_cause = "its worker process has ended or does not answer"
    starting_state = BedState.WAITING
    is_local = True

    def __init__(self, jobs: int | None, needs_will: bool) -> None:
        self._jobs, self._cores = jobs, cores()
        self.reports_offline = not needs_will

    def choose(self, loads: Sequence[int], bed_count: int) -> int | None:
        wanted = self._jobs or min(self._cores, max(2, math.ceil(bed_count / _BEDS_PER_WORKER)))
        if wanted == 1 or (not self._jobs and bed_count <= _MAX_BEDS_WITHOUT_WORKERS):
            return None
        return len(loads) if len(loads) < wanted and all(loads) else loads.index(min(loads))

    def start(self, *, with_screen: bool) -> ShardProcess:
        return _Worker(with_screen, needs_will=not self.reports_offline)
