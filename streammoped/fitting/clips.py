"""Cuts recordings into single-channel clips, filtered and checked for quality as the monitor would do it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats
from ..eeg.artefacts import ElectrodeInspector
from ..eeg.evidence.rules import TRUST_BY_PROBLEM, UNUSABLE
from ..eeg.evidence.sizes import HOP, RATE
from ..eeg.evidence.steps import Resampler
from ..eeg.policy import has_every_band
from ..eeg.scoring import Span
from ..errors import InputError
from ..monitoring.intake.frames import Intake
from ..monitoring.spec import check_stream, make_spec
from ..settings import Settings
from ..stream import Chunk, Gap, StreamInfo

#: The most values in one stretch without gaps, at 64 Hz: 45 hours of 19 channels.
_MAX_STRETCH_VALUES = 200_000_000
#: A clip's first seconds, its lead, are its baseline. A seizure without a lead trains only the shape network.
LEAD_SECONDS = 28.0
#: A shorter seizure, or an onset with no end, gives no clip.
MIN_SEIZURE_SECONDS = 4.0
#: A seizure's clip starts at most this long before the onset.
_BEFORE_ONSET_SECONDS = 70.0
#: A seizure's clip ends at most this long after the onset.
_AFTER_ONSET_SECONDS = 45.0
#: The length of a background clip. Consecutive ones overlap by their lead.
_BACKGROUND_SECONDS = 140.0
_MIN_BACKGROUND_SECONDS = 20.0
#: Signal is not background within this time before a seizure.
MARGIN_BEFORE_SECONDS = 5.0
#: Signal is not background within this time after a seizure.
MARGIN_AFTER_SECONDS = 300.0
#: The most channels that are taken from one seizure.
_SEIZURE_CHANNELS = 4
#: The most channels that are taken from one period of background.
_BACKGROUND_CHANNELS = 3
#: A surge is measured on a moving mean over this many steps (6 s).
_SURGE_STEPS = 12


@dataclass(frozen=True)
class Clip:
    """A minute or two of one channel, with or without the onset of a seizure."""

    person: str
    #: At 64 Hz, scaled to a median absolute value of 1.
    samples: NDArray[np.float32]
    #: The trust of each half second: UNUSABLE, DEGRADED or GOOD.
    trust: NDArray[np.int8]
    #: In seconds from the clip's start, or None for background. A seizure lasts to the clip's end.
    onset: float | None = None
    #: The logarithm of the amplitude in its loudest seconds divided by the amplitude in its lead.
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
        return (self.seconds if self.onset is None else self.onset) > LEAD_SECONDS


@dataclass(frozen=True)
class _Stretch:
    """All channels of a part of a recording that has no gaps, at 64 Hz, with their trust for each half second."""

    start: float
    samples: NDArray[np.float32]
    trust: NDArray[np.int8]

    @property
    def end(self) -> float:
        return self.start + len(self.trust) * HOP / RATE


def cut(
    info: StreamInfo, items: Iterable[Chunk | Gap], seizures: Sequence[Span], person: str, rng: np.random.Generator
) -> Iterator[Clip]:
    """Yield clips of a few channels for each seizure, and for each two minutes of background.

    ``seizures`` must be in order of time.
    """
    for stretch in _stretches(info, items):
        background_from = stretch.start
        for onset, end in seizures:
            if onset >= stretch.end:
                break
            if onset >= stretch.start:
                first = max(min(background_from, onset), onset - _BEFORE_ONSET_SECONDS)
                yield from _seizure_clips(
                    stretch, first, onset, min(end, onset + _AFTER_ONSET_SECONDS, stretch.end), person
                )
                yield from _background_clips(stretch, background_from, first - MARGIN_BEFORE_SECONDS, person, rng)
            background_from = max(background_from, end + MARGIN_AFTER_SECONDS)
        yield from _background_clips(stretch, background_from, stretch.end, person, rng)


def _seizure_clips(stretch: _Stretch, first: float, onset: float, last: float, person: str) -> list[Clip]:
    """Choose the channels whose line length rises most at the onset or, without a lead, those where it is largest."""
    if last - onset < MIN_SEIZURE_SECONDS:
        return []
    clips = _channel_clips(stretch, first, last, person)
    samples, _ = _slice(stretch, first, last)
    lengths = np.abs(np.diff(samples, axis=0))
    onset_row = round((onset - first) * RATE)
    strength = lengths[onset_row:].mean(axis=0)
    if onset - first > LEAD_SECONDS:
        strength /= lengths[:onset_row].mean(axis=0) + 1e-30
    strongest = [channel for channel in np.argsort(-strength, kind="stable").tolist() if channel in clips]
    return [replace(clips[channel], onset=onset - first) for channel in strongest[:_SEIZURE_CHANNELS]]


def _background_clips(
    stretch: _Stretch, first: float, last: float, person: str, rng: np.random.Generator
) -> Iterator[Clip]:
    """Choose the channel with the largest surge, since it is the likeliest to mislead, and others at random."""
    while last - first >= _MIN_BACKGROUND_SECONDS:
        by_channel = _channel_clips(stretch, first, min(first + _BACKGROUND_SECONDS, last), person)
        clips = sorted(by_channel.values(), key=lambda clip: -clip.surge)
        yield from clips[:1]
        yield from (clips[1 + index] for index in rng.permutation(len(clips[1:]))[: _BACKGROUND_CHANNELS - 1])
        if first + _BACKGROUND_SECONDS >= last:
            break
        first += _BACKGROUND_SECONDS - LEAD_SECONDS


def _slice(stretch: _Stretch, first: float, last: float) -> tuple[NDArray[np.float32], NDArray[np.int8]]:
    start, stop = (int((time - stretch.start) * RATE / HOP) for time in (first, last))
    return stretch.samples[start * HOP : stop * HOP], stretch.trust[start:stop]


def _channel_clips(stretch: _Stretch, first: float, last: float, person: str) -> dict[int, Clip]:
    """Return a clip for each channel that is usable for most of the time from ``first`` to ``last``."""
    samples, trust = _slice(stretch, first, last)
    clips = {}
    for channel in np.flatnonzero((trust != UNUSABLE).mean(axis=0) > 0.5).tolist():
        if size := np.median(np.abs(samples[:, channel])):
            scaled = samples[:, channel] / size
            clips[channel] = Clip(person, scaled, trust[:, channel].copy(), surge=_surge(scaled), start=first)
    return clips


def _surge(samples: NDArray[np.float32]) -> float:
    surges = []
    for values in (samples, np.diff(samples, prepend=0)):
        levels = np.log(np.abs(values).reshape(-1, HOP).mean(axis=1) + 1e-6)
        lasting = np.convolve(levels, np.full(_SURGE_STEPS, 1 / _SURGE_STEPS), "valid")
        surges.append(lasting.max() - np.median(levels[: int(LEAD_SECONDS * RATE / HOP)]))
    return float(max(surges))


def _stretches(info: StreamInfo, items: Iterable[Chunk | Gap]) -> Iterator[_Stretch]:
    """Filter, check and resample a recording, and yield each of its parts between gaps."""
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
                trust.append(TRUST_BY_PROBLEM[frames.problems].astype(np.int8))
            if intake.position / grid.working_rate * RATE * len(channels) > _MAX_STRETCH_VALUES:
                raise InputError(
                    f"{info.name}: over {_MAX_STRETCH_VALUES:,} values at 64 Hz; split it, or choose --channels"
                )
        if samples:
            joined, by_frame = np.nan_to_num(np.concatenate(samples)), np.concatenate(trust)
            ends = (np.arange(len(joined) // HOP) + 1) * HOP / RATE
            frame = np.ceil(ends / grid.frame_seconds - 1e-6).astype(int).clip(1, len(by_frame)) - 1
            yield _Stretch(float(intake.grid.seconds(0)), joined, by_frame[frame])
        if gap is None:
            return
        origin += gap.missing
