"""Working through recordings on several cores. What is printed comes in the order that one core would give it."""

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
from .console import ProgressLine, tell

T = TypeVar("T")
R = TypeVar("R")
#: For each job, so many recordings may be done before their turn to be printed.
_AHEAD = 32


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="N", help="recordings at a time (default: one for each core)")


def can_share(paths: Sequence[Path]) -> bool:
    """Whether another process can read them. It cannot read this one's standard input, or its other pipes."""
    return not any(str(path) == "-" or str(path).startswith(("/dev/fd/", "/dev/std", "/proc/")) for path in paths)


def for_each(
    items: Sequence[T], work: Callable[[T], R], values: Mapping[str, Any], then: Callable[[R], None] = lambda _: None
) -> int:
    """``work`` may run in another process, and ``then`` gets its results here, in order.

    One bad file does not stop the rest. The exit status is 2 if there was one.
    """
    status, jobs = 0, min(check_jobs(values.get("jobs")) or cores(), len(items))
    if jobs > 1:
        warm_up(build(Settings, values).with_preset().detectors)  # Once, and not in each job.
    with closing(_in_jobs(items, work, jobs) if jobs > 1 else (partial(work, item) for item in items)) as results:
        for result in results:
            try:
                then(result())
            except InputError as error:
                tell(f"streammoped: {error}")
                status = 2
    return status


def _in_jobs(items: Sequence[T], work: Callable[[T], R], jobs: int) -> Generator[Callable[[], R], None, None]:
    # A forked process starts with the kernels loaded, but forking is safe only with one thread.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    progress, waiting = ProgressLine("recordings"), deque[tuple[Future[R], Path]]()
    sys.stdout.flush()
    with tempfile.TemporaryDirectory(prefix="streammoped-") as folder:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _begin_job)
        spools = ((item, Path(folder, str(index))) for index, item in enumerate(items))
        try:
            for done in range(len(items)):
                for item, spool in islice(spools, _AHEAD * jobs - len(waiting)):
                    spool.touch()
                    waiting.append((pool.submit(_run, work, item, spool), spool))
                future, spool = waiting[0]
                with spool.open("rb") as file:
                    while not wait([future], 0.1).done:
                        _pass_on(file, progress)
                        progress(done, len(items))
                    _pass_on(file, progress)
                waiting.popleft()[1].unlink()
                progress.clear()
                if isinstance(broken := future.exception(), BrokenProcessPool):
                    raise broken
                yield future.result
        except BrokenProcessPool:
            for job in multiprocessing.active_children():
                job.kill()
            raise RuntimeError("a job was killed, as for want of memory; try fewer --jobs") from None
        except BaseException:
            for job in multiprocessing.active_children():
                job.terminate()
            raise
        finally:
            progress.clear()
            pool.shutdown(cancel_futures=True)


def _pass_on(spool: IO[bytes], progress: ProgressLine) -> None:
    for line in spool:
        if not line.endswith(b"\n"):  # It is still being written.
            spool.seek(-len(line), os.SEEK_CUR)
            return
        is_error, text = json.loads(line)
        progress.clear()
        print(text, end="", file=sys.stderr if is_error else sys.stdout, flush=True)


class _Spooled(io.StringIO):
    """One of a job's two outputs."""

    def __init__(self, spool: IO[str], is_error: bool) -> None:
        super().__init__()
        self._spool, self._is_error = spool, is_error

    def write(self, text: str) -> int:
        self._spool.write(json.dumps([self._is_error, text]) + "\n")
        return len(text)


class _Job:
    """In a job's process: whether it is in a recording, and whether it is to stop."""

    busy = stopped = False


def _begin_job() -> None:
    """The command passes on a stop. The recording's outputs are then finished, as they are with one job."""

    def stop(*_: object) -> None:
        was_busy, _Job.busy, _Job.stopped = _Job.busy, False, True
        if was_busy:
            raise KeyboardInterrupt

    def end_with_the_command() -> None:
        if command := multiprocessing.parent_process():
            command.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=end_with_the_command, daemon=True).start()
    ProgressLine.hidden = True


def _run(work: Callable[[T], R], item: T, path: Path) -> R:
    with (
        path.open("a", buffering=1, encoding="ascii") as spool,
        redirect_stdout(_Spooled(spool, False)),
        redirect_stderr(_Spooled(spool, True)),
    ):
        start_logging(force=True)
        try:
            _Job.busy = True
            if _Job.stopped:
                raise KeyboardInterrupt
            return work(item)
        finally:
            _Job.busy = False
