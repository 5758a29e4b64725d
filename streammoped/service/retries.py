"""Retrying a background job, such as sending to a sink or writing to the disk."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from ..threads import on_thread

T = TypeVar("T")
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 5.0
#: A job is stuck once it has been failing, or one call has been running, for this long.
_STUCK_SECONDS = 10.0


class Retries:
    """The attempts of one job, with exponential back-off. ``on_failure`` is called with each error."""

    def __init__(self, on_failure: Callable[[BaseException], None]) -> None:
        self._on_failure = on_failure
        #: The earliest time of the next attempt, by ``time.monotonic``.
        self.due = 0.0
        #: Why the last attempt failed. Empty if it succeeded.
        self.error = ""
        self._pause = 0.0
        #: When the first attempt since the last success began.
        self._trying_since: float | None = None
        self._last_was_slow = False

    async def attempt(self, call: Callable[[], Awaitable[T]]) -> T | None:
        """Wait until an attempt is due, and make it. Return the call's result, or None if it failed."""
        if (wait := self.due - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        began = time.monotonic()
        self._trying_since = self._trying_since or began
        try:
            result = await call()
        except (Exception, asyncio.CancelledError) as error:  # A third party's sink may raise either.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
            self.due, self.error = time.monotonic() + self._pause, str(error) or type(error).__name__
            self._on_failure(error)
            return None
        self._last_was_slow = time.monotonic() - began >= _STUCK_SECONDS
        self._pause, self._trying_since, self.error = 0.0, None, ""
        return result

    async def attempt_on_thread(self, function: Callable[..., T], *arguments: object) -> T | None:
        return await self.attempt(lambda: on_thread(function, *arguments))

    def is_stuck(self, has_work: bool) -> bool:
        """Whether the job is stuck. One slow success is no recovery while more work is waiting."""
        trying_seconds = 0.0 if self._trying_since is None else time.monotonic() - self._trying_since
        return trying_seconds >= _STUCK_SECONDS or (self._last_was_slow and has_work)

    @property
    def fault(self) -> str | None:
        """Why the job is stuck, if it is.

        A slow success does not clear this. Otherwise a slow sink would alternate between failing and recovered.
        """
        if not self.is_stuck(has_work=True):
            return None
        return self.error or f"it does not answer in {_STUCK_SECONDS:g} s"
