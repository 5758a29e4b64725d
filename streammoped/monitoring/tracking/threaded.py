"""A slow detector on a live stream: calibrated and run on a thread, so that the others never wait for it."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from ..status import DetectorStatus
from ..timing import Finding
from .history import RecentSignal
from .runner import DetectorOutput, DetectorRunner, detector_status

#: Batches that may wait: about four minutes of a live stream.
MAX_BACKLOG = 1024


class ThreadedRunner:
    """Gives the findings of a DetectorRunner, with the same times, but in whichever later call they are ready."""

    def __init__(self, name: str, make: Callable[[], DetectorRunner]) -> None:
        self._name = name
        self._pool = ThreadPoolExecutor(1, f"streammoped-{name}")
        self._made = self._pool.submit(make)
        self._jobs: deque[Future[DetectorOutput]] = deque()
        self._behind = self._failed = self._restart = False
        self._status = DetectorStatus("baseline")
        self._now = 0.0

    @property
    def runner(self) -> DetectorRunner | None:
        """The runner, once it is calibrated."""
        return self._made.result() if self._made.done() and not self._made.exception() else None

    @property
    def status(self) -> DetectorStatus:
        if self._failed:
            return DetectorStatus("failed")
        return DetectorStatus("behind") if self._behind else self._status

    def restart(self) -> None:
        self._restart = True

    def follow(self, seconds: float, in_alarm: bool) -> None:
        if not (self._behind or self._failed):
            self._jobs.append(self._pool.submit(self._follow, seconds, in_alarm))

    def advance(self, recent: RecentSignal) -> DetectorOutput:
        self._now = recent.grid.known_at(recent.end)
        findings = self.collect()
        behind = len(self._jobs) >= (MAX_BACKLOG // 2 if self._behind else MAX_BACKLOG)
        if behind != self._behind:
            state = "behind" if behind else "watching"
            findings.append(detector_status(self._name, state, "it is slower than the stream", self._now))
        self._behind = behind
        if behind:
            self.restart()
        elif not self._failed:
            self._jobs.append(self._pool.submit(self._work, recent, self._restart))
            self._restart = False
        return DetectorOutput(findings)

    def collect(self, *, wait: bool = False) -> list[Finding]:
        if (wait or self._made.done()) and (error := self._made.exception()) and not self._failed:
            self._failed = True
            self._jobs.clear()
            return [detector_status(self._name, "failed", error, self._now)]
        findings: list[Finding] = []
        while self._jobs and (wait or self._jobs[0].done()):
            findings += self._jobs.popleft().result().findings
        return findings

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self, seconds: float, in_alarm: bool) -> DetectorOutput:
        if runner := self.runner:
            runner.follow(seconds, in_alarm)
        return DetectorOutput()

    def _work(self, recent: RecentSignal, restart: bool) -> DetectorOutput:
        if (runner := self.runner) is None:
            return DetectorOutput()
        if restart:
            runner.restart()
        advance = runner.advance(recent)
        self._status = runner.status
        return advance
