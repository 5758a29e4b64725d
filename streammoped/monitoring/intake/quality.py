"""Signal quality: which channels can be trusted, frame by frame."""

from enum import IntEnum

import numpy as np

from ..._arrays import Floats, Ints
from ..._jit import kernel
from ..timing import Finding, Grid
from .inspector import FAULT, GLITCHES, INVALID, STILL


class Problem(IntEnum):
    """In rising order of harm. From NOISE on a channel is left out; from POP on it holds no signal."""

    NONE = 0
    MAINS = 1
    NOISE = 2
    CLIPPED = 3
    POP = 4
    FLAT = 5
    NOT_FINITE = 6

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


_WORDS = {
    Problem.MAINS: "carries strong mains noise, which is filtered out; check its contact",
    Problem.NOISE: "is swamped by noise, perhaps disconnected, and is left out",
    Problem.CLIPPED: "is clipped and is left out",
    Problem.POP: "jumped, as an electrode pop does, and is left out",
    Problem.FLAT: "is flat, perhaps disconnected, and is left out",
    Problem.NOT_FINITE: "holds NaN or infinity and is left out",
}
#: Faults that were mended, by their bit in a frame's flags.
_MENDED = {
    1: ("glitch", "had a one-sample glitch, which was removed"),
    2: (Problem.NOT_FINITE.label, "held NaN or infinity for a moment, which was bridged"),
}

_RECOVERY_SECONDS = 2.0
_QUIET_SECONDS = 10.0  # Between two reports of mended faults on one channel.

# What is remembered for each channel. The RUNs count consecutive frames, the LEFTs frames to go.
_PROBLEM, _RECOVERY_LEFT, _QUIET_LEFT, _FLAT_RUN, _INVALID_RUN = range(5)


class Quality:
    """Judges frames from an inspector's measures."""

    def __init__(self, channels: tuple[str, ...], grid: Grid, flat_seconds: float) -> None:
        self._channels = channels
        spans = (flat_seconds, _RECOVERY_SECONDS, _QUIET_SECONDS)
        self._sizes = (grid.frame * grid.decimation, *map(grid.frames, spans))
        self.memory = np.zeros((len(channels), 5))

    @property
    def problems(self) -> list[Problem]:
        return [Problem(int(code)) for code in self.memory[:, _PROBLEM]]

    def judge(self, measures: Floats, grid: Grid, start: int) -> tuple[Ints, list[Finding]]:
        """Each frame's problem for each channel, and the news."""
        problems, mended, news = _judge(measures, self.memory, self._sizes)
        findings = []
        for frame, channel in np.argwhere(mended) if news else ():
            end = start + (frame + 1) * grid.frame
            name, problem = self._channels[channel], Problem(problems[frame, channel])
            label, words = _MENDED.get(mended[frame, channel]) or (
                problem.label if problem else None,
                _WORDS.get(problem, "has recovered"),
            )
            details = {"channel": name, "problem": label, "ok": problem < Problem.NOISE}
            times = float(grid.seconds(end - grid.frame)), float(grid.seconds(end))
            findings.append(Finding("quality", *times, name, f"{name} {words}", details))
        return problems, findings


@kernel()
def _judge(measures: Floats, memory: Floats, sizes: tuple[int, ...]) -> tuple[Ints, Ints, bool]:
    # A problem lasts until `recovery` frames have been free of it or of a worse one. News is a key of
    # _MENDED, or -1 where the problem changed.
    size, flat, recovery, quiet = sizes
    problems = np.zeros(measures.shape[:2], np.int64)
    news = np.zeros_like(problems)
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            seen, state = measures[frame, channel], memory[channel]
            found = _problem(seen, state, size, flat)
            state[_RECOVERY_LEFT] -= 1
            state[_QUIET_LEFT] -= 1
            if found >= state[_PROBLEM] or state[_RECOVERY_LEFT] <= 0:
                news[frame, channel] = -int(found != state[_PROBLEM])
                state[_PROBLEM], state[_RECOVERY_LEFT] = found, recovery
            problems[frame, channel] = state[_PROBLEM]
            mended = 2 if seen[INVALID] else 1 if seen[GLITCHES] else 0
            if mended and not news[frame, channel] and found < Problem.NOISE and state[_QUIET_LEFT] <= 0:
                news[frame, channel], state[_QUIET_LEFT] = mended, quiet
    return problems, news, bool(news.any())


@kernel()
def _problem(seen: Floats, state: Floats, size: int, flat: int) -> int:
    state[_FLAT_RUN] = state[_FLAT_RUN] + 1 if seen[STILL] else 0
    state[_INVALID_RUN] = state[_INVALID_RUN] + seen[INVALID] if 4 * seen[INVALID] > size else 0
    if state[_INVALID_RUN] > max(size / 2, 2):
        return Problem.NOT_FINITE.value
    if state[_FLAT_RUN] >= flat:
        return Problem.FLAT.value
    return int(seen[FAULT])
