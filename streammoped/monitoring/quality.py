"""Signal quality: which channels can be trusted, frame by frame. Amplitude alone is never a fault."""

from enum import IntEnum

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from .repair import AT_BOTTOM, AT_TOP, BOTTOM, GLITCHES, INVALID, MAINS, POPS, ROUGHNESS, STEP, TOP
from .timing import Finding, Grid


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
_QUIET_SECONDS = 10.0  # Between two reports of mended faults on one channel, and before mains is gone.
_CLIPPED_SHARE = 0.15
_MAINS_RATIO = 4.0  # Of power, over all that the filter lets through.
_FLAT_RATIO, _NOISE_RATIO = 0.01, 20.0  # Of the mean step, over the baseline's.
_WHITE = 1.4  # The roughness from which a frame counts as noise.

# What is remembered for each channel. The RUNs count consecutive frames, the LEFTs frames to go.
(_PROBLEM, _RECOVERY_LEFT, _QUIET_LEFT, _MAINS_LEFT, _FLAT_RUN, _NOISE_RUN, _MAINS_RUN, _INVALID_RUN) = range(8)
_TOP, _BOTTOM, _AT_TOP, _AT_BOTTOM = range(8, 12)


class Quality:
    """Judges frames from their measures. Without ``artefacts``, only invalid values and long flat runs."""

    def __init__(self, channels: tuple[str, ...], grid: Grid, artefacts: bool) -> None:
        self._channels = channels
        self._artefacts = artefacts
        flat = grid.frames(0.5 if artefacts else max(10.0, 100 / grid.working_rate))
        spans = (1.0, _RECOVERY_SECONDS, _QUIET_SECONDS)
        self._frames = (grid.frame * grid.decimation, flat, *map(grid.frames, spans))
        self.memory = np.zeros((len(channels), 12))

    @property
    def problems(self) -> list[Problem]:
        return [Problem(int(code)) for code in self.memory[:, _PROBLEM]]

    def judge(
        self, measures: Floats, filtered: Floats, usual_step: Floats, grid: Grid, start: int
    ) -> tuple[Ints, list[Finding]]:
        """Each frame's problem for each channel, and the news. ``usual_step`` is 0 where it is unknown."""
        problems, mended, news = _judge(measures, filtered, usual_step, self.memory, self._artefacts, self._frames)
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
def _judge(
    measures: Floats,
    filtered: Floats,
    usual_step: Floats,
    memory: Floats,
    artefacts: bool,
    frames: tuple[int, ...],
) -> tuple[Ints, Ints, bool]:
    # A problem lasts until `recovery` frames have been free of it or of a worse one. News is a key of
    # _MENDED, or -1 where the problem changed.
    recovery, quiet = frames[3:]
    problems = np.zeros(measures.shape[:2], np.int64)
    news = np.zeros_like(problems)
    rows = len(filtered) // len(measures)
    for frame in range(len(measures)):
        for channel in range(len(memory)):
            seen, state = measures[frame, channel], memory[channel]
            power = 0.0
            for i in range(frame * rows, (frame + 1) * rows):
                power += filtered[i, channel] ** 2 / rows
            found = _basic_problem(seen, state, usual_step[channel], artefacts, frames)
            if artefacts:
                found = max(found, _artefact(seen, state, usual_step[channel], power, frames))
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
def _basic_problem(seen: Floats, state: Floats, usual: float, artefacts: bool, frames: tuple[int, ...]) -> int:
    size, flat = frames[0], frames[1]
    still = seen[TOP] == seen[BOTTOM] and (artefacts or seen[TOP] == state[_TOP])
    if not artefacts:
        state[_TOP] = seen[TOP]
    faint = artefacts and seen[STEP] < _FLAT_RATIO * usual
    state[_FLAT_RUN] = state[_FLAT_RUN] + 1 if still or faint else 0
    state[_INVALID_RUN] = state[_INVALID_RUN] + seen[INVALID] if 4 * seen[INVALID] > size else 0
    if state[_INVALID_RUN] > max(size / 2, 2):
        return Problem.NOT_FINITE.value
    return Problem.FLAT.value if state[_FLAT_RUN] >= flat else 0


@kernel()
def _artefact(seen: Floats, state: Floats, usual: float, power: float, frames: tuple[int, ...]) -> int:
    # _AT_TOP is the share of the last second spent on the rail _TOP, and _AT_BOTTOM likewise.
    size, _, second, _, quiet = frames
    for rail, share, value, repeats in (
        (_TOP, _AT_TOP, TOP, AT_TOP),
        (_BOTTOM, _AT_BOTTOM, BOTTOM, AT_BOTTOM),
    ):
        state[share] *= 1 - 1 / second
        on_rail = seen[repeats] / size / second if seen[TOP] > seen[BOTTOM] else 0.0
        if seen[value] == state[rail]:
            state[share] += on_rail
        elif on_rail > state[share]:
            state[rail], state[share] = seen[value], min(on_rail, _CLIPPED_SHARE / 3)
    humming = seen[MAINS] > _MAINS_RATIO * power * (0.25 if state[_MAINS_LEFT] > 0 else 1.0)
    state[_MAINS_RUN] = state[_MAINS_RUN] + 1 if humming else 0
    state[_MAINS_LEFT] = quiet if state[_MAINS_RUN] >= second else state[_MAINS_LEFT] - 1
    swamped = seen[STEP] > _NOISE_RATIO * usual > 0 and seen[ROUGHNESS] > _WHITE and not humming
    state[_NOISE_RUN] = state[_NOISE_RUN] + 1 if swamped else 0
    if seen[POPS]:
        return Problem.POP.value
    if state[_AT_TOP] + state[_AT_BOTTOM] > _CLIPPED_SHARE:
        return Problem.CLIPPED.value
    if state[_NOISE_RUN] >= second / 2:
        return Problem.NOISE.value
    return Problem.MAINS.value if state[_MAINS_LEFT] > 0 else 0
