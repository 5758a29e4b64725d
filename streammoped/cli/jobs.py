"""Processing several recordings in parallel, for ``--jobs``.

Each worker process writes what it would print to a spool file. The main process prints those files in the order of
the recordings, so the output is the same as with one job.
"""

import argparse
import io
import json
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, redirect_stderr, redirect_stdout
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeVar

from ..errors import InputError
from ..monitor import warm_up
from ..options import build, check_jobs
from ..outputs import start_logging
from ..settings import Settings
from ..threads import cores
from .console import ProgressLine, print_note

T = TypeVar("T")
R = TypeVar("R")
#: For each worker, at most this many recordings are submitted and not yet printed.
_PENDING_PER_WORKER = 32


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=int, metavar="N", help="process this many recordings at a time (default: one for each core)"
    )


def for_each(
    items: Sequence[T],
    work: Callable[[T], R],
    values: Mapping[str, Any],
    on_result: Callable[[R], None] = lambda _: None,
) -> int:
    """Call ``work`` on each item, perhaps in a worker process, and pass the results in order to ``on_result`` here.

    An InputError for one item is printed, and does not stop the rest. Return the exit status: 2 if there was such an
    error, and otherwise 0.
    """
    status = 0
    jobs = min(check_jobs(values.get("jobs")) or cores(), len(items))
    if jobs > 1:
        warm_up(build(Settings, values).with_preset().detectors)  # Compile once, not in every worker.
        results = _run_in_workers(items, work, jobs)
    else:
        results = (partial(work, item) for item in items)
    with closing(results):
        for result in results:
            try:
                on_result(result())
            except InputError as error:
                print_note(f"streammoped: {error}")
                status = 2
    return status


def _run_in_workers(items: Sequence[T], work: Callable[[T], R], jobs: int) -> Generator[Callable[[], R], None, None]:
    """For each item in order, print its output and then yield a function that returns its result or raises."""
    # A forked process starts with the kernels loaded, but forking is safe only with one thread.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    progress, waiting = ProgressLine("recordings"), deque[tuple[Future[R], Path]]()
    sys.stdout.flush()
    with tempfile.TemporaryDirectory(prefix="streammoped-") as folder:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _initialise_worker)
        spools = ((item, Path(folder, str(index))) for index, item in enumerate(items))
        try:
            for done in range(len(items)):
                for item, spool in islice(spools, _PENDING_PER_WORKER * jobs - len(waiting)):
                    spool.touch()
                    waiting.append((pool.submit(_run_spooled, work, item, spool), spool))
                future, spool = waiting.popleft()
                with spool.open("rb") as file:
                    while not wait([future], 0.1).done:
                        _print_spooled(file, progress)
                        progress(done, len(items))
                    _print_spooled(file, progress)
                spool.unlink()
                progress.clear()
                if isinstance(broken := future.exception(), BrokenProcessPool):
                    raise broken
                yield future.result
        except BrokenProcessPool:
            for worker in multiprocessing.active_children():
                worker.kill()
            raise RuntimeError("a job was killed, as for want of memory; try fewer --jobs") from None
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
        finally:
            progress.clear()
            pool.shutdown(cancel_futures=True)


def _print_spooled(spool: IO[bytes], progress: ProgressLine) -> None:
    """Print the complete lines that have been added to a spool file since the last call."""
    for line in spool:
        if not line.endswith(b"\n"):  # The worker is still writing this line.
            spool.seek(-len(line), os.SEEK_CUR)
            return
        is_error, text = json.loads(line)
        progress.clear()
        print(text, end="", file=sys.stderr if is_error else sys.stdout, flush=True)


class _SpooledOutput(io.StringIO):
    """A worker's standard output or standard error, redirected to its spool file."""

    def __init__(self, spool: IO[str], is_error: bool) -> None:
        super().__init__()
        self._spool, self._is_error = spool, is_error

    def write(self, text: str) -> int:
        self._spool.write(json.dumps([self._is_error, text]) + "\n")
        return len(text)


class _WorkerState:
    """The flags that a worker process shares with its signal handler."""

    #: Whether the worker is processing a recording.
    busy = False
    #: Whether the worker has been asked to stop.
    stopped = False


def _initialise_worker() -> None:
    """Set up a worker process to stop when the main process does.

    The worker ignores Ctrl-C, and the main process sends it SIGTERM instead. That interrupts the current recording
    once, so that its output files are completed, as they are with one job.
    """

    def stop(*_: object) -> None:
        was_busy = _WorkerState.busy
        _WorkerState.busy = False
        _WorkerState.stopped = True
        if was_busy:
            raise KeyboardInterrupt

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    ProgressLine.hidden = True


def _run_spooled(work: Callable[[T], R], item: T, path: Path) -> R:
    with (
        path.open("a", buffering=1, encoding="ascii") as spool,
        redirect_stdout(_SpooledOutput(spool, is_error=False)),
        redirect_stderr(_SpooledOutput(spool, is_error=True)),
    ):
        start_logging(force=True)
        try:
            _WorkerState.busy = True
            if _WorkerState.stopped:
                raise KeyboardInterrupt
            return work(item)
        finally:
            _WorkerState.busy = False
