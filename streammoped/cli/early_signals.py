"""Keeps the signals that reach a service while it is still importing its code and reading its configuration.

Without a handler SIGUSR1, SIGUSR2 and SIGHUP would end the process. This module imports almost nothing, so that the
handlers are in place a moment after Python starts.
"""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager

_STOPS = ("SIGINT", "SIGTERM")
_REQUESTS = ("SIGUSR1", "SIGUSR2")
_received: list[str] = []

log = logging.getLogger(__name__)


@contextmanager
def keeping_signals() -> Iterator[None]:
    """Record signals until the service installs its own handlers, and calls ``take_kept_signals``."""
    numbers = [one for one in signal.Signals if one.name in (*_STOPS, *_REQUESTS, "SIGHUP")]
    previous = {one: signal.signal(one, _keep) for one in numbers if signal.getsignal(one) != signal.SIG_IGN}
    try:
        yield
    finally:
        for name in take_kept_signals():
            if name in _REQUESTS:
                log.warning("%s was NOT applied, because the start failed; send it again once the monitor runs", name)
        for number, handler in previous.items():
            signal.signal(number, handler)


def take_kept_signals() -> list[str]:
    """Return the names of the signals that were received, in order."""
    names, _received[:] = list(_received), []
    return names


def _keep(number: int, _: object) -> None:
    """Record a signal. A stop also ends the start-up at once, unless it is the first and a request would be lost."""
    name = signal.Signals(number).name
    must_finish = any(kept in _REQUESTS for kept in _received) and not any(kept in _STOPS for kept in _received)
    if name not in _received:
        _received.append(name)  # A stop is kept too, because an import can swallow the exception.
    if name in _STOPS and not must_finish:
        raise KeyboardInterrupt
