"""Finds rates and gaps from timestamps, which may jitter, arrive in bunches or step backwards."""

from collections import deque
from collections.abc import Iterator
from statistics import median

import numpy as np

from streammoped._arrays import Floats
from streammoped.stream import Chunk, Gap

#: If stamps give the time of delivery, a loss shorter than this cannot be distinguished from jitter.
JITTER_SECONDS = 0.2
#: The longest jitter, and the longest pause between two bursts.
LONGEST_JITTER_SECONDS = 2.5
#: A jump in the stamps must persist for this long before it counts as a gap.
CONFIRMATION_SECONDS = 1.5
#: While a jump is unconfirmed, samples are held back for at most this many confirmation times.
_MAX_HELD_CONFIRMATIONS = 40
#: That limit is never below this many samples.
_MIN_HELD_LIMIT = 1000
#: The estimate of jitter halves in this many confirmation times.
_JITTER_HALF_LIFE = 40
#: Stamps that fall behind by less than this share of the elapsed time are drifting, not jittering.
_MAX_DRIFT = 0.05
_RESET = Gap(0, "the clock was reset")


def measure_clock(times: Floats, second: float = 1.0) -> tuple[float, float]:
    """Return the mean step between samples, leaving out gaps, and how far a stamp may stray without being a gap.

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
    # Packets that are stamped on arrival jump both forwards and backwards. Losses jump only forwards.
    ahead, back = (jumps[(jumps > tolerance) & (jumps < longest)] for jumps in (steps - typical, typical - steps))
    if min(len(ahead), len(back)) >= 3:
        tolerance = 1.5 * float(min(ahead.max(), back.max()))
    regular = np.abs(steps - typical) <= tolerance
    elapsed = np.cumsum(np.where(regular, steps, steps[regular].mean()))
    step = np.polyfit(np.arange(len(elapsed)), elapsed, 1)[0] if len(elapsed) > 2 else steps[regular].mean()
    return float(step), tolerance


def _measure_bunches(times: Floats, typical: float, second: float) -> tuple[float, float] | None:
    """Return the step and the tolerance if the stamps come in bunches, and otherwise None.

    They do if a packet's samples, or all samples in one tick of a coarse clock, have the same or nearly the same stamp.
    """
    steps = np.diff(times)
    ends = np.flatnonzero(steps > max(10 * typical, 0.0))
    spans, counts = np.diff(times[ends]), np.diff(ends)
    if len(spans) < 3 or (typical > 0 and np.median(spans) > LONGEST_JITTER_SECONDS * second):
        return None
    rough, pause = float(np.median(spans / counts)), float(np.median(steps[ends]))
    # If a bunch is much later than any bunch is early, samples were lost before it.
    late, ahead = spans - counts * rough, spans > 0
    early = -float(late[ahead].min(initial=0.0))
    tolerance = max(1.5 * rough, 1.5 * early, min(JITTER_SECONDS * second, 4 * pause))
    whole = ahead & (late <= tolerance)
    step = float(spans[whole].sum() / max(counts[whole].sum(), 1))
    # Evenly stamped stretches that are not far apart are not bunches, but signal between losses.
    even = np.median(np.abs(steps - typical)) < 0.05 * typical
    return (step, tolerance) if step > (10 if even else 2) * typical and step > 0 else None


def round_rate(rate: float) -> float:
    """Round a measured rate to a whole number if it is close to one, and otherwise to six digits."""
    return float(round(rate)) if abs(rate - round(rate)) < 2e-3 * rate else float(f"{rate:.6g}")


class GapFinder:
    """Cuts a stream where its stamps jump ahead by more than ``tolerance`` and then stay ahead of the sample count.

    The stamps of a burst also jump ahead, but the count catches up within the burst. The samples after a jump are
    therefore held back until the count has caught up, or for the time ``confirmation``. Stamps may fall behind by
    ``backwards`` without counting as a reset of the clock. All of these are in the stamps' unit.
    """

    def __init__(self, step: float, tolerance: float, backwards: float = 0.0, confirmation: float = 0.0) -> None:
        self._step, self._tolerance, self._backwards = step, tolerance, max(backwards, tolerance)
        self._confirmation = confirmation
        self._max_held = max(int(_MAX_HELD_CONFIRMATIONS * confirmation / step), _MIN_HELD_LIMIT) if confirmation else 1
        #: The samples after an unconfirmed jump, and their stamps.
        self._held: tuple[Floats, Floats] | None = None
        #: The stamp of the last sample that was returned, and how many have been returned.
        self._last, self._count = np.nan, 0
        #: The stamp and the sample count just before the last forward jump. If it was a gap, the stamp includes it.
        self._last_jump = (np.nan, 0)
        self._jitter = 0.0
        #: How far ahead of the count each of the last bursts stayed. If most stay ahead, the nominal rate is wrong.
        self._burst_leads: deque[float] = deque([0.0] * 5, maxlen=5)

    def split(self, samples: Floats, times: Floats, arrived: float | None = None) -> list[Chunk | Gap]:
        """Take the next samples and their stamps, and return the chunks and gaps that are now certain."""
        fresh = len(times)
        if self._held:
            held_samples, held_times = self._held
            samples, times = np.concatenate([held_samples, samples]), np.concatenate([held_times, times])
        if self._confirmation:
            self._jitter *= 0.5 ** (fresh * self._step / self._confirmation / _JITTER_HALF_LIFE)
        return list(self._cut(samples, self._fill_missing(times), arrived, final=False))

    def flush(self) -> list[Chunk | Gap]:
        """Return the samples that are held back, deciding on the evidence so far. Call this when no more will come."""
        return list(self._cut(*self._held, None, final=True)) if self._held else []

    def _fill_missing(self, times: Floats) -> Floats:
        """Give each sample that has no stamp the one that it would have had on time."""
        if (known := np.isfinite(times)).all():
            return times
        rows = np.arange(len(times) + 1)
        latest = np.maximum.accumulate(rows * np.r_[True, known])
        return (np.r_[self._last, times][latest] + (rows - latest) * self._step)[1:]

    def _cut(self, samples: Floats, times: Floats, arrived: float | None, *, final: bool) -> Iterator[Chunk | Gap]:
        late = np.diff(times, prepend=self._last) - self._step
        start, settled, jitter_measured_to, stop = 0, 0, 0, len(times)
        for index in np.flatnonzero((late > self._tolerance) | (late < -self._backwards)).tolist():
            if index < settled:
                continue
            self._update_jitter(late[jitter_measured_to:index])
            leads = np.cumsum(late[index : index + self._max_held])
            # A sender that catches up after a stall must not raise the estimate of jitter.
            stalled = leads[0] > 2 * self._allowed_lead
            jitter_measured_to = max(jitter_measured_to, index + stalled * (int(leads.argmin()) + 1))
            verdict = self._classify_jump(leads, times[index : index + self._max_held], self._count + index, final)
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
        self._update_jitter(late[jitter_measured_to:stop])
        self._held = (samples[stop:], times[stop:]) if stop < len(times) else None
        if stop > start:
            self._last, self._count = times[stop - 1], self._count + stop
            yield Chunk(samples[start:stop], arrived=arrived, stamp=float(self._last))

    @property
    def _allowed_lead(self) -> float:
        return max(self._tolerance, 1.5 * self._jitter)

    def _update_jitter(self, late: Floats) -> None:
        """Raise the estimate of jitter to the furthest that a stamp has stepped backwards."""
        self._jitter = max(self._jitter, -float(late[late >= -self._backwards].min(initial=0.0)) - self._step)

    def _classify_jump(self, leads: Floats, times: Floats, count: int, final: bool) -> Gap | int | None:
        """Decide what a jump is. ``leads`` are how far each stamp from the jump onwards is ahead of the sample count.

        Returns a Gap, or the number of samples after which the jump was over, or None if more samples are needed.
        """
        end = self._confirmation_length(leads, times)
        undecided = end is None and not final and len(leads) < self._max_held
        leads = leads[:end]
        if leads[0] < 0:
            if (back := np.abs(leads) <= self._backwards).any():
                return int(back.argmax()) + 1
            return None if undecided else _RESET
        before = times[0] - leads[0] - self._step
        last_jump_stamp, last_jump_count = self._last_jump
        elapsed = before - last_jump_stamp
        fall = (count - last_jump_count) * self._step - elapsed * (1 + _MAX_DRIFT)
        if self._confirmation and 0 < fall < self._backwards + self._confirmation:
            self._jitter = max(self._jitter, fall)
        allowed, usual = self._allowed_lead, median(self._burst_leads)
        if (passed := leads <= allowed).any():
            self._burst_leads.append(0.0)
            self._last_jump = (before, count)
            return int(passed.argmax()) + int(leads[passed.argmax()] >= -self._backwards)
        if undecided:
            return None
        lead = float(leads.min())
        self._burst_leads.append(lead if leads[0] - lead > self._tolerance else 0.0)
        self._last_jump = (before + lead, count)
        if lead - usual <= allowed:
            return 1
        # For evenly spaced stamps the jump itself measures the gap best, because the least of many leads is too low.
        even = leads[0] - lead <= self._tolerance and np.median(np.diff(leads, append=leads[-1])) > -self._step / 2
        missing = round(((leads[0] if even else lead) - usual) / self._step)
        return Gap(max(1, missing), "the timestamps jump ahead") if missing < 2**40 else _RESET

    def _confirmation_length(self, leads: Floats, times: Floats) -> int | None:
        """Return how many samples the confirmation time covers, or None if it extends past them.

        The time is extended for as long as the count is still catching up.
        """
        elapsed, until = np.abs(times - times[0]), self._confirmation
        while (over := elapsed >= until).any():
            end = int(over.argmax()) + 1
            earlier = max(int((elapsed >= until - self._confirmation / 2).argmax()), 1)
            if leads[:earlier].min() - leads[:end].min() <= self._tolerance / 2 or elapsed[end - 1] > 2 * until:
                return end
            until += self._confirmation / 2
        return None
