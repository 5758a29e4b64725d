"""Cutting recordings into clips of one channel, as the monitor would have filtered and judged them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from ..eeg.artefacts import ElectrodeInspector
from ..eeg.evidence.rules import TRUST
from ..eeg.evidence.sizes import HOP, RATE
from ..eeg.evidence.steps import Resampler
from ..eeg.policy import has_every_band
from ..eeg.scoring import Span
from ..errors import InputError
from ..monitoring.intake.frames import Intake
from ..monitoring.spec import check_stream, make_spec
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo

#: Of one unbroken stretch at 64 Hz: 45 hours of 19 channels.
MAX_VALUES = 200_000_000
#: A clip is scored after LEAD seconds, which are its baseline. A seizure with less before it teaches shape alone.
LEAD = 28.0
#: A shorter seizure, or an onset with no end, gives no clip.
SHORTEST_SEIZURE = 4.0
_BEFORE_SEIZURE, _INTO_SEIZURE = 70.0, 45.0
#: Background clips overlap by their lead. Nothing is background from shortly before a seizure to long after it.
_CLIP, _SHORTEST = 140.0, 20.0
CLEAR_BEFORE, CLEAR_AFTER = 5.0, 300.0
_SEIZURE_CHANNELS, _BACKGROUND_CHANNELS = 4, 3


@dataclass(frozen=True)
class Clip:
    """A minute or two of one channel, with the onset of a seizure or without."""

    person: str
    #: At 64 Hz, with a median size of 1; and how far each half second of it can be trusted, from 0 to 2.
    samples: NDArray[np.float32]
    trust: NDArray[np.int8]
    #: In seconds from its start. A seizure lasts to the clip's end.
    onset: float | None = None
    #: How far its loudest seconds stand above its start, as a logarithm.
    surge: float = 0.0
    #: In seconds from the start of its recording.
    start: float = 0.0
    #: The other people whose signal a variation has mixed into it.
    mixed_with: frozenset[str] = frozenset()

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE

    @property
    def has_lead(self) -> bool:
        return (self.seconds if self.onset is None else self.onset) > LEAD


@dataclass(frozen=True)
class _Stretch:
    start: float
    samples: NDArray[np.float32]
    trust: NDArray[np.int8]

    @property
    def end(self) -> float:
        return self.start + len(self.trust) * HOP / RATE


def cut(
    info: StreamInfo, items: Iterable[Chunk | Gap], seizures: Sequence[Span], person: str, rng: np.random.Generator
) -> Iterator[Clip]:
    """A few channels of each seizure, and of each two minutes of background. ``seizures`` are in order."""
    for stretch in _stretches(info, items):
        clear = stretch.start
        for onset, end in seizures:
            if onset >= stretch.end:
                break
            if onset >= stretch.start:
                first = max(min(clear, onset), onset - _BEFORE_SEIZURE)
                yield from _seizure(stretch, first, onset, min(end, onset + _INTO_SEIZURE, stretch.end), person)
                yield from _background(stretch, clear, first - CLEAR_BEFORE, person, rng)
            clear = max(clear, end + CLEAR_AFTER)
        yield from _background(stretch, clear, stretch.end, person, rng)


def _seizure(stretch: _Stretch, first: float, onset: float, last: float, person: str) -> list[Clip]:
    """The channels that rise most, or with nothing before the onset to compare with, the liveliest."""
    if last - onset < SHORTEST_SEIZURE:
        return []
    clips = _channels(stretch, first, last, person)
    lengths = np.abs(np.diff(_part(stretch, first, last)[0], axis=0))
    at = round((onset - first) * RATE)
    strength = lengths[at:].mean(axis=0)
    if onset - first > LEAD:
        strength /= lengths[:at].mean(axis=0) + 1e-30
    strongest = [channel for channel in np.argsort(-strength, kind="stable").tolist() if channel in clips]
    return [replace(clips[channel], onset=onset - first) for channel in strongest[:_SEIZURE_CHANNELS]]


def _background(stretch: _Stretch, first: float, last: float, person: str, rng: np.random.Generator) -> Iterator[Clip]:
    """The channel with the largest surge, since it is the likeliest to mislead, and others at random."""
    while last - first >= _SHORTEST:
        clips = sorted(_channels(stretch, first, min(first + _CLIP, last), person).values(), key=lambda one: -one.surge)
        yield from clips[:1]
        yield from (clips[1 + index] for index in rng.permutation(len(clips[1:]))[: _BACKGROUND_CHANNELS - 1])
        if first + _CLIP >= last:
            break
        first += _CLIP - LEAD


def _part(stretch: _Stretch, first: float, last: float) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    start, stop = (int((time - stretch.start) * RATE / HOP) for time in (first, last))
    return stretch.samples[start * HOP : stop * HOP], stretch.trust[start:stop]


def _channels(stretch: _Stretch, first: float, last: float, person: str) -> dict[int, Clip]:
    """Those that hold a signal for most of the time."""
    samples, trust = _part(stretch, first, last)
    clips = {}
    for channel in np.flatnonzero((trust > 0).mean(axis=0) > 0.5).tolist():
        if size := np.median(np.abs(samples[:, channel])):
            scaled = samples[:, channel] / size
            clips[channel] = Clip(person, scaled, trust[:, channel].copy(), surge=_surge(scaled), start=first)
    return clips


def _surge(samples: NDArray[np.float32]) -> float:
    surges = []
    for values in (samples, np.diff(samples, prepend=0)):
        levels = np.log(np.abs(values).reshape(-1, HOP).mean(axis=1) + 1e-6)
        lasting = np.convolve(levels, np.full(12, 1 / 12), "valid")
        surges.append(lasting.max() - np.median(levels[: int(LEAD * RATE / HOP)]))
    return float(max(surges))


def _stretches(info: StreamInfo, items: Iterable[Chunk | Gap]) -> Iterator[_Stretch]:
    channels, rate = check_stream(info.channels, info.rate)
    spec = make_spec(channels, rate, Settings(detectors=("tails",)))
    if not has_every_band(spec.signal):
        raise InputError(f"{info.name}: its rate is {rate:g} Hz, and the scorer needs 32 Hz or more; leave it out")
    grid, band = spec.grid, spec.signal.settings.band or spec.signal.band
    intake = Intake(spec.signal, grid, ElectrodeInspector(len(channels), grid, band[1]))
    items, origin = iter(items), 0
    while True:
        intake.restart(origin)
        resampler = Resampler(len(channels), grid.working_rate)
        samples, trust = [], []
        rest: Floats = np.empty((0, len(channels)))
        gap = None
        for item in items:
            if isinstance(item, Gap):
                gap = item
                break
            origin += len(item.samples)
            raw = np.ascontiguousarray(np.concatenate([rest, item.samples]))
            whole, rest = np.split(raw, [len(raw) - len(raw) % (grid.frame * grid.decimation)])
            if len(whole):
                frames, _ = intake.process(whole, np.zeros(len(channels)))
                with np.errstate(over="ignore"):
                    samples.append(resampler.advance(frames.samples, frames.start).astype(np.float32))
                trust.append(TRUST[frames.problems].astype(np.int8))
            if intake.position / grid.working_rate * RATE * len(channels) > MAX_VALUES:
                raise InputError(f"{info.name}: over {MAX_VALUES:,} values at 64 Hz; split it, or choose --channels")
        if samples:
            joined, by_frame = np.nan_to_num(np.concatenate(samples)), np.concatenate(trust)
            ends = (np.arange(len(joined) // HOP) + 1) * HOP / RATE
            frame = np.ceil(ends / grid.frame_seconds - 1e-6).astype(int).clip(1, len(by_frame)) - 1
            yield _Stretch(float(intake.grid.seconds(0)), joined, by_frame[frame])
        if gap is None:
            return
        origin += gap.missing
