"""Synthetic variations of real clips, so that a few patients and amplifiers stand for more.

Each is as fast or slow, and as differently filtered, as another head or montage might have made it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from .._arrays import Floats
from ..eeg.evidence.sizes import HOP, RATE
from ..simulate import eeg
from .clips import LEAD, Clip

Rng = np.random.Generator
#: Synthetic waves are made at this rate, and begin this many seconds into a clip.
_WAVE_RATE, _START, _LENGTH = 256, 60.0, 100.0
#: Background with a surge of this much is worth seeing again.
_MISLEADING_SURGE = 0.6
_EACH_SEIZURE, _EACH_MISLEADING, _EACH_OVERLAID, _MOST = 4, 3, 3, 3000
#: The least and the most seconds of one clip that are laid over another.
_OVERLAY_SECONDS = (8.0, 40.0)
#: How many clips of each kind are made from calm background.
_SYNTHETIC = {"discharge": 300, "artefact": 600, "louder": 300, "another": 400}


def vary(clips: Sequence[Clip], rng: Rng) -> Iterator[tuple[str, Clip]]:
    """The clips themselves and then each variation, with the name of its kind."""
    yield from (("real", clip) for clip in clips)
    calm = [one for one in clips if one.onset is None and one.seconds >= _LENGTH and one.trust.min() == 2]
    seizures = [one for one in clips if one.onset is not None]
    misleading = [one for one in clips if one.onset is None and one.surge > _MISLEADING_SURGE]
    by_person: dict[str, list[Clip]] = {}
    for clip in calm:
        by_person.setdefault(clip.person, []).append(clip)
    people = list(by_person.values())

    def draw() -> Clip:
        own = people[rng.integers(len(people))]
        clip = own[rng.integers(len(own))]
        return replace(clip, samples=clip.samples[: int(_LENGTH * RATE)], trust=clip.trust[: int(_LENGTH * RATE / HOP)])

    for clip in _repeated(seizures, _EACH_SEIZURE, rng):
        yield "varied", _distort(_blur(clip, draw(), rng) if people and rng.random() < 0.5 else clip, rng)
    for clip in _repeated(misleading, _EACH_MISLEADING, rng):
        yield "misleading", _distort(clip, rng)
    for clip in _repeated(seizures if people else [], _EACH_OVERLAID, rng):
        yield from ((kind, _distort(one, rng)) for kind, one in _overlays(clip, draw, rng))
    makers: dict[str, Callable[[], Clip]] = {
        "discharge": lambda: _discharge(draw(), rng),
        "artefact": lambda: _artefact(draw(), rng),
        "louder": lambda: _change(one := draw(), one, rng.uniform(0.4, 1.5), rng),
        "another": lambda: _change(draw(), draw(), rng.uniform(0, 1), rng),
    }
    for kind, make in makers.items():
        for _ in range(_SYNTHETIC[kind] if people else 0):
            yield kind, _distort(make(), rng)


def _repeated(clips: list[Clip], times: int, rng: Rng) -> list[Clip]:
    return [clips[index // times] for index in rng.permutation(times * len(clips))[:_MOST]]


def _distort(clip: Clip, rng: Rng) -> Clip:
    """Up to a quarter faster or slower, and through a random smooth filter."""
    size = len(clip.samples)
    halves = max(1, round(len(clip.trust) * np.exp(rng.uniform(-0.22, 0.22))))
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    gains = np.exp(np.interp(np.log(hertz + 0.3), np.log([1, 3, 6, 12, 24]), rng.normal(0, 0.3, 5)))
    samples = np.fft.irfft(np.fft.rfft(clip.samples) * gains, halves * HOP).astype(np.float32)
    trust = clip.trust[np.arange(halves) * len(clip.trust) // halves]
    onset = None if clip.onset is None else clip.onset * halves * HOP / size
    return replace(clip, samples=samples, trust=trust, onset=onset)


def _blur(seizure: Clip, other: Clip, rng: Rng) -> Clip:
    """With another person's background added, so that its study cannot be told by what lies under it."""
    before = seizure.samples[: int(LEAD * RATE)]
    size = rng.uniform(0.3, 0.8) * np.median(np.abs(before))
    samples = seizure.samples + size * np.resize(other.samples, len(seizure.samples))
    return replace(seizure, samples=samples, mixed_with=frozenset([other.person]))


def _overlays(seizure: Clip, draw: Callable[[], Clip], rng: Rng) -> Iterator[tuple[str, Clip]]:
    """A seizure laid over another person's background, which gives a baseline to one that has none.

    As a control, the signal before its onset is laid over background too. So the study is no sign of a seizure.
    """
    before, during = np.split(seizure.samples, [int((seizure.onset or 0.0) * RATE)])
    shortest, longest = (int(seconds * RATE) for seconds in _OVERLAY_SECONDS)
    waves = {"overlaid": during[:longest], "overlaid control": before[: -3 * RATE][-longest:]}
    for kind, wave in waves.items():
        if len(wave) >= shortest and (size := np.median(np.abs(wave))):
            under, start = draw(), int(_START * RATE)
            halves = (start + len(wave)) // HOP
            samples = under.samples[: halves * HOP].copy()
            count = len(samples) - start
            fade_in = np.minimum(np.arange(count) / RATE / rng.uniform(0.5, 6), 1)
            samples[start:] += (
                wave[:count] / size * fade_in * np.median(np.abs(samples)) * np.exp(rng.uniform(0.2, 1.4))
            )
            onset = _START if kind == "overlaid" else None
            yield kind, Clip(seizure.person, samples, under.trust[:halves], onset, mixed_with=frozenset([under.person]))


def _change(before: Clip, after: Clip, rise: float, rng: Rng) -> Clip:
    """A lasting change that is no seizure, as on falling asleep. ``rise`` is a logarithm."""
    share = np.interp(np.arange(len(after.samples)) / RATE, [_START, _START + rng.uniform(0.5, 15)], [0, 1])
    samples = (1 - share) * before.samples + share * np.exp(rise) * after.samples
    return replace(after, samples=samples, mixed_with=frozenset([before.person]))


def _discharge(clip: Clip, rng: Rng) -> Clip:
    seconds, hertz = int(rng.integers(15, 40)), np.exp(rng.uniform(np.log(2.5), np.log(12)))
    wave = eeg.discharge(seconds, _WAVE_RATE, hertz, hertz * rng.uniform(0.4, 0.9), _seed(rng))
    clip = _add(clip, wave, rng.uniform(0, 1.8))
    halves = int((_START + seconds) * RATE / HOP)
    return replace(clip, samples=clip.samples[: halves * HOP], trust=clip.trust[:halves], onset=_START)


def _artefact(clip: Clip, rng: Rng) -> Clip:
    seconds, rise = rng.uniform(10, 35), rng.uniform(0, 2)
    match rng.choice(["muscle", "muscle", "blinks", "chewing", "movement", "alpha"]):
        case "muscle":
            return _add(clip, _muscle(seconds, rng), rise)
        case "blinks":
            return _add(clip, _blinks(seconds, rng), rise)
        case "chewing":
            return _add(clip, eeg.chewing(seconds, _WAVE_RATE, _seed(rng)), rise)
        case "movement":
            return _add(clip, eeg.movement(seconds, _WAVE_RATE, _seed(rng)), rise)
    return _add(clip, eeg.alpha(seconds, _WAVE_RATE, _seed(rng)), 0.7 * rise)


def _muscle(seconds: float, rng: Rng) -> Floats:
    """White to blue noise that waxes and wanes, as from a muscle or a cautery."""
    noise = rng.normal(size=round(seconds * _WAVE_RATE))
    knots = rng.normal(0, rng.uniform(0, 0.7), round(seconds / rng.uniform(0.3, 3)) + 2)
    envelope = np.exp(np.interp(np.linspace(0, len(knots) - 1, len(noise)), np.arange(len(knots)), knots))
    return (noise - rng.random() * np.roll(noise, 1)) * envelope


def _blinks(seconds: float, rng: Rng) -> Floats:
    wave = np.zeros(round(seconds * _WAVE_RATE))
    apart, jitter, width, at = rng.uniform(0.35, 1.2), rng.uniform(0.05, 0.5), rng.uniform(0.2, 0.4), 0.0
    while at < seconds - 1:
        blink = np.hanning(int(width * _WAVE_RATE * rng.uniform(0.8, 1.2))) * rng.uniform(0.6, 1.2)
        wave[int(at * _WAVE_RATE) :][: len(blink)] += blink
        at += apart * np.exp(jitter * rng.normal())
    return wave


def _add(clip: Clip, wave: Floats, rise: float) -> Clip:
    """``wave`` passes a filter like the monitor's, and is added at ``exp(rise)`` times the clip's size."""
    sections = [butter(*design, fs=_WAVE_RATE, output="sos") for design in ((2, 1, "highpass"), (8, 24, "lowpass"))]
    wave = resample_poly(sosfilt(np.vstack(sections), wave), RATE, _WAVE_RATE)
    samples = clip.samples.astype(float)[:, None]
    eeg.inject(samples, RATE, _START, wave / wave.std(), np.exp(rise) * samples.std(axis=0))
    return replace(clip, samples=samples[:, 0].astype(np.float32))


def _seed(rng: Rng) -> int:
    return int(rng.integers(1 << 31))
