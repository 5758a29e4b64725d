"""A small program that kills a worker process if the worker outlives the ward. Usage: ``python guard.py PID``.

A healthy worker notices the ward's death, publishes ``offline`` for its beds, and exits. One that hangs cannot, and
would keep its state folders locked. Linux's parent-death signal would kill a healthy worker too early.

Standard input is a pipe from the ward, which closes when the ward dies. This file imports nothing of streammoped, so
that the process stays small.
"""

import os
import signal
import sys
import time
from contextlib import suppress

#: How long a worker has to exit by itself.
_GRACE_SECONDS = 2.5


def main(worker: int) -> None:
    sys.stdin.buffer.read()
    deadline = time.monotonic() + _GRACE_SECONDS
    with suppress(OSError):
        while time.monotonic() < deadline:
            os.kill(worker, 0)  # This raises an error as soon as the worker is gone, long before its id is used again.
            time.sleep(0.05)
        os.kill(worker, signal.SIGKILL)


if __name__ == "__main__":
    main(int(sys.argv[1]))
