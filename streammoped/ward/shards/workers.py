"""Shards in worker processes on this machine, as the ward's own process sees them."""

import itertools
import math
import multiprocessing
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from ...states import BedState
from ...threads import cores
from .worker import serve

#: A worker takes about 200 MB before its first bed. So a ward of up to the first value has none unless it is told
#: to, and a larger one has one for each so many beds as the second.
_FEW_BEDS, _BEDS_A_WORKER = 8, 16
#: One that dies is started again at once, but no sooner than this after its last start.
_RESTART_SECONDS = 5.0


class _Process:
    """One life of a worker. A thread sends the calls and another takes the answers, so no caller waits on the pipe."""

    def __init__(self, with_screen: bool, needs_will: bool) -> None:
        self.alive = True
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=serve, args=(theirs, with_screen, needs_will), name="streammoped-worker")
        with theirs:
            self._process.start()
        self._calls: SimpleQueue[tuple[int, str, Any] | None] = SimpleQueue()
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._waiting: dict[int, Future[Any]] = {}
        for job in (self._send, self._receive):
            threading.Thread(target=job, name="streammoped-worker", daemon=True).start()

    def call(self, method: str, arguments: Any, answer: Future[Any]) -> None:
        with self._lock:
            if not self.alive:
                return answer.set_exception(self._death())
            self._waiting[number := next(self._numbers)] = answer
            self._calls.put((number, method, arguments))

    def _send(self) -> None:
        with suppress(OSError):
            for call in iter(self._calls.get, None):
                self._pipe.send(call)

    def _receive(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                number, result, fault = self._pipe.recv()
                answer = self._waiting.pop(number)
                if fault:
                    answer.set_exception(RuntimeError(fault))
                else:
                    answer.set_result(result)
        self.kill()
        self._process.join()
        with self._lock:
            self.alive = False
            self._calls.put(None)
        for answer in self._waiting.values():
            answer.set_exception(self._death())

    def _death(self) -> ConnectionError:
        return ConnectionError(f"it ended with status {self._process.exitcode}")

    def kill(self) -> None:
        self._process.kill()


class _Worker:
    def __init__(self, with_screen: bool, needs_will: bool) -> None:
        self._options = (with_screen, needs_will)
        self._process: _Process | None = None
        self._tried, self._closed = -math.inf, False

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        answer: Future[Any] = Future()
        answer.set_running_or_notify_cancel()
        if self._process:
            self._process.call(method, arguments, answer)
        else:
            answer.set_exception(ConnectionError("the worker has not started"))
        return answer

    def revive(self) -> None:
        is_dead = not (self._process and self._process.alive)
        if is_dead and not self._closed and time.monotonic() - self._tried >= _RESTART_SECONDS:
            self._tried = time.monotonic()
            self._process = _Process(*self._options)

    def give_up(self) -> None:
        if self._process:
            self._process.kill()

    def close(self) -> None:
        self._closed = True
        self.give_up()


class WorkerHost:
    """With no ``jobs``, as many workers as the beds need, up to the cores."""

    noun = "worker process"
    absent = "its worker process has ended or does not answer"
    starting = BedState.WAITING
    is_local = True

    def __init__(self, jobs: int | None, needs_will: bool) -> None:
        self._jobs, self._cores = jobs, cores()
        self.stands_in = not needs_will
        self._workers: list[_Worker] = []

    def is_small(self, beds: int) -> bool:
        return (self._jobs or self._cores) == 1 or (not self._jobs and beds <= _FEW_BEDS)

    def choose(self, loads: Sequence[int], beds: int) -> int:
        wanted = self._jobs or min(self._cores, max(2, math.ceil(beds / _BEDS_A_WORKER)))
        return len(loads) if len(loads) < wanted and all(loads) else loads.index(min(loads))

    def start(self, *, with_screen: bool) -> _Worker:
        self._workers.append(worker := _Worker(with_screen, not self.stands_in))
        return worker

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
