"""Calibrates and runs a slow detector on its own thread, so that the others never wait for it on a live stream."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from ..status import DetectorStatus
from ..timing import Finding
from .history import RecentSignal
from .runner import DetectorOutput, DetectorRunner, detector_status

#: The most batches that may be queued: about four minutes of a live stream.
_MAX_BACKLOG = 1024


class ThreadedRunner:
    """Runs a ``DetectorRunner`` on a worker thread, where ``make`` first creates it.

    The findings and their times are the same, but each is returned by the first call after it is ready. If the queue
    fills, the detector skips signal until half of the queue is free.
    """

    def __init__(self, name: str, make: Callable[[], DetectorRunner]) -> None:
        self._name = name
        self._pool = ThreadPoolExecutor(1, f"streammoped-{name}")
        self._future_runner = self._pool.submit(make)
        self._jobs: deque[Future[DetectorOutput]] = deque()
        self._behind = False
        self._failed = False
        #: Whether the runner must restart before the next batch.
        self._restart = False
        self._status = DetectorStatus("baseline")
        self._now = 0.0

    @property
    def runner(self) -> DetectorRunner | None:
        """The runner, once it is calibrated."""
        return (
            self._future_runner.result() if self._future_runner.done() and not self._future_runner.exception() else None
        )

    @property
    def status(self) -> DetectorStatus:
        if self._failed:
            return DetectorStatus("failed")
        return DetectorStatus("behind") if self._behind else self._status

    def restart(self) -> None:
        self._restart = True

    def adapt_thresholds(self, seconds: float, in_alarm: bool) -> None:
        if not (self._behind or self._failed):
            self._jobs.append(self._pool.submit(self._adapt_on_thread, seconds, in_alarm))

    def advance(self, recent: RecentSignal) -> DetectorOutput:
        self._now = recent.grid.known_at(recent.end)
        findings = self.collect()
        behind = len(self._jobs) >= (_MAX_BACKLOG // 2 if self._behind else _MAX_BACKLOG)
        if behind != self._behind:
            state = "behind" if behind else "watching"
            findings.append(detector_status(self._name, state, "it is slower than the stream", self._now))
        self._behind = behind
        if behind:
            self.restart()
        elif not self._failed:
            self._jobs.append(self._pool.submit(self._advance_on_thread, recent, self._restart))
            self._restart = False
        return DetectorOutput(findings)

    def collect(self, *, wait: bool = False) -> list[Finding]:
        """Return the findings of the finished batches. With ``wait``, wait for all batches to finish."""
        if (wait or self._future_runner.done()) and (error := self._future_runner.exception()) and not self._failed:
            self._failed = True
            self._jobs.clear()
            return [detector_status(self._name, "failed", error, self._now)]
        findings: list[Finding] = []
        while self._jobs and (wait or self._jobs[0].done()):
            findings += self._jobs.popleft().result().findings
        return findings

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _adapt_on_thread(self, seconds: float, in_alarm: bool) -> DetectorOutput:
        if runner := self.runner:
            runner.adapt_thresholds(seconds, in_alarm)
        return DetectorOutput()

    def _advance_on_thread(self, recent: RecentSignal, restart: bool) -> DetectorOutput:
        if (runner := self.runner) is None:
            return DetectorOutput()
        if restart:
            runner.restart()
        output = runner.advance(recent)
        self._status = runner.status
        return output
