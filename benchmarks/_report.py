"""What the benchmarks share: timing, and tables in Markdown."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

DATA = Path(os.environ.get("STREAMMOPED_DATA", Path(__file__).parents[2] / "shared" / "data"))


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest wall time of ``work``, after one run that compiles and warms it."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is ready."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
