"""Rates and gaps from timestamps, which come jittered, bunched or stepping back."""

from collections.abc import Iterator

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap


def measure_clock(times: Floats) -> tuple[float, float]:
    """The mean step between samples, gaps left out, and how far a step may stray without being a gap."""
    steps = np.diff(times[np.isfinite(times)])
    if not (steps > 0).any():
        return 0.0, 0.0
    typical = float(np.median(steps))
    if typical <= 0:  # Whole packets, or whole seconds, share a stamp.
        jitter = float(np.median(steps[steps > 0]))
    else:
        jitter = float(np.quantile(np.abs(steps - typical), 0.99 if len(steps) > 300 else 0.8))
    tolerance = max(0.5 * typical, 4 * jitter)
    regular = np.abs(steps - typical) <= tolerance
    elapsed = np.cumsum(np.where(regular, steps, steps[regular].mean()))
    step = np.polyfit(np.arange(len(elapsed)), elapsed, 1)[0] if len(elapsed) > 2 else steps[regular].mean()
    return float(step), tolerance


def round_rate(rate: float) -> float:
    """A measured rate, as the whole number that it nearly is."""
    return float(round(rate)) if abs(rate - round(rate)) < 2e-3 * rate else float(f"{rate:.6g}")


class GapFinder:
    """Cuts samples where their timestamps jump by more than ``tolerance`` beyond one ``step``.

    A step back is put up with as far as ``backwards``.
    """

    def __init__(self, step: float, tolerance: float, backwards: float = 0.0) -> None:
        self._step, self._tolerance, self._backwards = step, tolerance, max(backwards, tolerance)
        self._last = np.nan

    def split(self, samples: Floats, times: Floats, arrived: float | None = None) -> Iterator[Chunk | Gap]:
        late = np.diff(times, prepend=self._last) - self._step
        self._last, start = times[-1], 0
        for index in np.flatnonzero((late > self._tolerance) | (late < -self._backwards)).tolist():
            if index > start:
                yield Chunk(samples[start:index], arrived=arrived)
            if 0 < late[index] / self._step < 2**40:
                yield Gap(max(1, round(late[index] / self._step)), "the timestamps jump ahead")
            else:
                yield Gap(0, "the clock was reset")
            start = index
        yield Chunk(samples[start:], arrived=arrived)
