"""Rates and gaps from timestamps, which come jittered, bunched or stepping back."""

from collections import deque
from collections.abc import Iterator
from statistics import median

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

#: Where stamps are those of delivery, a loss under this cannot be told from jitter.
JITTER_SECONDS = 0.2
#: Jitter, and the pause between two bursts, are up to this long.
LONGEST_JITTER_SECONDS = 2.5
#: Stamps that jump must stay where they are for this long to be believed.
PATIENCE_SECONDS = 1.5
#: The most samples that wait for that: so many patiences' worth, or else this number.
_MOST_PATIENCES, _FEWEST_HELD = 40, 1000
#: Jitter is forgotten by half in this many patiences. A slower change than the second value is drift.
_JITTER_HALF_LIFE, _DRIFT = 40, 0.05
_RESET = Gap(0, "the clock was reset")


def measure_clock(times: Floats, second: float = 1.0) -> tuple[float, float]:
    """The mean step between samples, gaps left out, and how far stamps may stray without there being a gap.

    ``second`` is one second in the unit of ``times``.
    """
    times = times[np.isfinite(times)]
    steps = np.diff(times)
    if not (steps > 0).any():
        return 0.0, 0.0
    typical, longest = float(np.median(steps)), LONGEST_JITTER_SECONDS * second
    if bunched := _measure_bunches(times, typical, second):
        return bunched
    if typical <= 0:
        jitter = float(np.median(steps[steps > 0]))
    else:
        jitter = float(np.quantile(np.abs(steps - typical), 0.99 if len(steps) > 300 else 0.8))
    tolerance = max(0.5 * typical, 2 * jitter, min(4 * jitter, JITTER_SECONDS * second))
    # Packets that are stamped as they come jump both ways. Losses do not.
    ahead, back = (jumps[(jumps > tolerance) & (jumps < longest)] for jumps in (steps - typical, typical - steps))
    if min(len(ahead), len(back)) >= 3:
        tolerance = 1.5 * float(min(ahead.max(), back.max()))
    regular = np.abs(steps - typical) <= tolerance
    elapsed = np.cumsum(np.where(regular, steps, steps[regular].mean()))
    step = np.polyfit(np.arange(len(elapsed)), elapsed, 1)[0] if len(elapsed) > 2 else steps[regular].mean()
    return float(step), tolerance


def _measure_bunches(times: Floats, typical: float, second: float) -> tuple[float, float] | None:
    """The step and the tolerance, if whole packets or whole ticks of a coarse clock share a stamp, or nearly."""
    steps = np.diff(times)
    ends = np.flatnonzero(steps > max(10 * typical, 0.0))
    spans, counts = np.diff(times[ends]), np.diff(ends)
    if len(spans) < 3 or (typical > 0 and np.median(spans) > LONGEST_JITTER_SECONDS * second):
        return None
    rough, pause = float(np.median(spans / counts)), float(np.median(steps[ends]))
    # A bunch that comes much later than any comes early has a loss before it.
    late, ahead = spans - counts * rough, spans > 0
    early = -float(late[ahead].min(initial=0.0))
    tolerance = max(1.5 * rough, 1.5 * early, min(JITTER_SECONDS * second, 4 * pause))
    whole = ahead & (late <= tolerance)
    step = float(spans[whole].sum() / max(counts[whole].sum(), 1))
    # Stretches that are evenly stamped, and not far apart, are signal between losses.
    even = np.median(np.abs(steps - typical)) < 0.05 * typical
    return (step, tolerance) if step > (10 if even else 2) * typical and step > 0 else None


def round_rate(rate: float) -> float:
    """A measured rate, as the whole number that it nearly is."""
    return float(round(rate)) if abs(rate - round(rate)) < 2e-3 * rate else float(f"{rate:.6g}")


class GapFinder:
    """Cuts samples where their stamps jump by more than ``tolerance``, and stay ahead of the count.

    A burst jumps ahead too, but its own samples catch up. So the samples after a jump wait until they have caught
    up, or for ``patience``. Stamps may fall behind by ``backwards``. All of these are in the stamps' unit.
    """

    def __init__(self, step: float, tolerance: float, backwards: float = 0.0, patience: float = 0.0) -> None:
        self._step, self._tolerance, self._backwards = step, tolerance, max(backwards, tolerance)
        self._patience = patience
        self._reach = max(int(_MOST_PATIENCES * patience / step), _FEWEST_HELD) if patience else 1
        self._held: tuple[Floats, Floats] | None = None
        #: The stamp of the last sample that was given out, and the count of those.
        self._last, self._count = np.nan, 0
        #: The stamp and the count at which the last jump ahead began, moved past its gap if it was one.
        self._trough = (np.nan, 0)
        self._jitter = 0.0
        #: How far ahead the last bursts stayed. If most do, it is the rate that is wrong.
        self._bursts: deque[float] = deque([0.0] * 5, maxlen=5)

    def split(self, samples: Floats, times: Floats, arrived: float | None = None) -> list[Chunk | Gap]:
        fresh = len(times)
        if self._held:
            samples, times = np.concatenate([self._held[0], samples]), np.concatenate([self._held[1], times])
        if self._patience:
            self._jitter *= 0.5 ** (fresh * self._step / self._patience / _JITTER_HALF_LIFE)
        return list(self._cut(samples, self._filled(times), arrived, final=False))

    def flush(self) -> list[Chunk | Gap]:
        """What is waiting, judged as it stands. For when no more samples come."""
        return list(self._cut(*self._held, None, final=True)) if self._held else []

    def _filled(self, times: Floats) -> Floats:
        """A sample with no stamp is taken to be on time."""
        if (known := np.isfinite(times)).all():
            return times
        rows = np.arange(len(times) + 1)
        latest = np.maximum.accumulate(rows * np.r_[True, known])
        return (np.r_[self._last, times][latest] + (rows - latest) * self._step)[1:]

    def _cut(self, samples: Floats, times: Floats, arrived: float | None, *, final: bool) -> Iterator[Chunk | Gap]:
        late = np.diff(times, prepend=self._last) - self._step
        start, settled, learnt, stop = 0, 0, 0, len(times)
        for index in np.flatnonzero((late > self._tolerance) | (late < -self._backwards)).tolist():
            if index < settled:
                continue
            self._learn(late[learnt:index])
            leads = np.cumsum(late[index : index + self._reach])
            # How a sender catches up after a stall is no jitter.
            stalled = leads[0] > 2 * self._allowed
            learnt = max(learnt, index + stalled * (int(leads.argmin()) + 1))
            verdict = self._judge(leads, times[index : index + self._reach], self._count + index, final)
            if verdict is None:
                stop = index
                break
            if isinstance(verdict, int):
                settled = index + verdict
                continue
            if index > start:
                yield Chunk(samples[start:index], arrived=arrived, stamp=float(times[index - 1]))
            yield verdict
            start = index
        self._learn(late[learnt:stop])
        self._held = (samples[stop:], times[stop:]) if stop < len(times) else None
        if stop > start:
            self._last, self._count = times[stop - 1], self._count + stop
            yield Chunk(samples[start:stop], arrived=arrived, stamp=float(self._last))

    @property
    def _allowed(self) -> float:
        return max(self._tolerance, 1.5 * self._jitter)

    def _learn(self, late: Floats) -> None:
        """Stamps that step back show how far they jitter."""
        self._jitter = max(self._jitter, -float(late[late >= -self._backwards].min(initial=0.0)) - self._step)

    def _judge(self, leads: Floats, times: Floats, count: int, final: bool) -> Gap | int | None:
        """``leads`` are how far each stamp from a jump on is ahead of the count.

        Returns the gap; or after how many samples the jump had passed; or None if it is too early to say.
        """
        end = self._watched(leads, times)
        undecided = end is None and not final and len(leads) < self._reach
        leads = leads[:end]
        if leads[0] < 0:
            if (back := np.abs(leads) <= self._backwards).any():
                return int(back.argmax()) + 1
            return None if undecided else _RESET
        before = times[0] - leads[0] - self._step
        elapsed = before - self._trough[0]
        fall = (count - self._trough[1]) * self._step - elapsed * (1 + _DRIFT)
        if self._patience and 0 < fall < self._backwards + self._patience:
            self._jitter = max(self._jitter, fall)
        allowed, usual = self._allowed, median(self._bursts)
        if (passed := leads <= allowed).any():
            self._bursts.append(0.0)
            self._trough = (before, count)
            return int(passed.argmax()) + int(leads[passed.argmax()] >= -self._backwards)
        if undecided:
            return None
        lead = float(leads.min())
        self._bursts.append(lead if leads[0] - lead > self._tolerance else 0.0)
        self._trough = (before + lead, count)
        if lead - usual <= allowed:
            return 1
        # Among evenly spaced stamps the jump itself is the better measure: the least of many is too low.
        even = leads[0] - lead <= self._tolerance and np.median(np.diff(leads, append=leads[-1])) > -self._step / 2
        missing = round(((leads[0] if even else lead) - usual) / self._step)
        return Gap(max(1, missing), "the timestamps jump ahead") if missing < 2**40 else _RESET

    def _watched(self, leads: Floats, times: Floats) -> int | None:
        """How many samples the patience lasts for; None if more. It lasts longer while they are catching up."""
        elapsed, until = np.abs(times - times[0]), self._patience
        while (over := elapsed >= until).any():
            end = int(over.argmax()) + 1
            earlier = max(int((elapsed >= until - self._patience / 2).argmax()), 1)
            if leads[:earlier].min() - leads[:end].min() <= self._tolerance / 2 or elapsed[end - 1] > 2 * until:
                return end
            until += self._patience / 2
        return None
