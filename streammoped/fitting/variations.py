"""Makes synthetic variations of real clips, so that a few patients and amplifiers represent many.

Every variation is randomly sped up or slowed down and filtered, as another head or montage might have made it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from .._arrays import Floats
from ..eeg.evidence.rules import GOOD
from ..eeg.evidence.sizes import HOP, RATE
from ..simulate import eeg
from .clips import LEAD_SECONDS, Clip

Rng = np.random.Generator
#: The rate in Hz at which synthetic waves are made.
_WAVE_RATE = 256
#: The length of the calm background clip that a synthetic event is added to.
_CLIP_SECONDS = 100.0
#: A synthetic event begins this far into its clip.
_EVENT_START_SECONDS = 60.0
#: Background with a larger surge than this is easily mistaken for a seizure, so it gets variations too.
_MISLEADING_SURGE = 0.6
#: How many variations are made of each suitable clip, by kind.
_COPIES = {"varied": 4, "misleading": 3, "overlaid": 3}
#: The limit on the copies for each of those kinds.
_MAX_COPIES = 3000
#: The shortest and the longest part of one clip that is laid over another.
_OVERLAY_SECONDS = (8.0, 40.0)
#: How many clips of each kind are made from calm background.
_SYNTHETIC = {"discharge": 300, "artefact": 600, "louder": 300, "another": 400}


def vary(clips: Sequence[Clip], rng: Rng) -> Iterator[tuple[str, Clip]]:
    """Yield the real clips and then their variations, each with the name of its kind.

    - ``varied``: a seizure, half of the time with other background mixed in.
    - ``misleading``: background with a large surge.
    - ``overlaid`` and ``overlaid control``: a seizure, or the signal before it, laid over calm background.
    - ``discharge`` and ``artefact``: calm background with a synthetic seizure or artefact added.
    - ``louder`` and ``another``: calm background that grows louder, or that fades into another clip.
    """
    yield from (("real", clip) for clip in clips)
    calm = [clip for clip in clips if clip.onset is None and clip.seconds >= _CLIP_SECONDS and clip.trust.min() == GOOD]
    seizures = [clip for clip in clips if clip.onset is not None]
    misleading = [clip for clip in clips if clip.onset is None and clip.surge > _MISLEADING_SURGE]
    by_person: dict[str, list[Clip]] = {}
    for clip in calm:
        by_person.setdefault(clip.person, []).append(clip)
    people = list(by_person.values())

    def draw_calm() -> Clip:
        own = people[rng.integers(len(people))]
        clip = own[rng.integers(len(own))]
        return _truncate(clip, int(_CLIP_SECONDS * RATE / HOP))

    for clip in _repeated(seizures, _COPIES["varied"], rng):
        mixed = _mix_background(clip, draw_calm(), rng) if people and rng.random() < 0.5 else clip
        yield "varied", _distort(mixed, rng)
    for clip in _repeated(misleading, _COPIES["misleading"], rng):
        yield "misleading", _distort(clip, rng)
    for clip in _repeated(seizures if people else [], _COPIES["overlaid"], rng):
        yield from ((kind, _distort(overlay, rng)) for kind, overlay in _overlays(clip, draw_calm, rng))
    makers: dict[str, Callable[[], Clip]] = {
        "discharge": lambda: _discharge(draw_calm(), rng),
        "artefact": lambda: _artefact(draw_calm(), rng),
        "louder": lambda: _louder(draw_calm(), rng),
        "another": lambda: _crossfade(draw_calm(), draw_calm(), rng.uniform(0, 1), rng),
    }
    for kind, make in makers.items():
        for _ in range(_SYNTHETIC[kind] if people else 0):
            yield kind, _distort(make(), rng)


def _truncate(clip: Clip, steps: int) -> Clip:
    return replace(clip, samples=clip.samples[: steps * HOP], trust=clip.trust[:steps])


def _repeated(clips: list[Clip], times: int, rng: Rng) -> list[Clip]:
    return [clips[index // times] for index in rng.permutation(times * len(clips))[:_MAX_COPIES]]


def _distort(clip: Clip, rng: Rng) -> Clip:
    """Make a clip up to a quarter faster or slower, and pass it through a random smooth filter."""
    size = len(clip.samples)
    steps = max(1, round(len(clip.trust) * np.exp(rng.uniform(-0.22, 0.22))))
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    gains = np.exp(np.interp(np.log(hertz + 0.3), np.log([1, 3, 6, 12, 24]), rng.normal(0, 0.3, 5)))
    samples = np.fft.irfft(np.fft.rfft(clip.samples) * gains, steps * HOP).astype(np.float32)
    trust = clip.trust[np.arange(steps) * len(clip.trust) // steps]
    onset = None if clip.onset is None else clip.onset * steps * HOP / size
    return replace(clip, samples=samples, trust=trust, onset=onset)


def _mix_background(seizure: Clip, other: Clip, rng: Rng) -> Clip:
    """Add another clip's background to a seizure, so that the seizure's own background does not reveal its study."""
    before = seizure.samples[: int(LEAD_SECONDS * RATE)]
    size = rng.uniform(0.3, 0.8) * np.median(np.abs(before))
    samples = seizure.samples + size * np.resize(other.samples, len(seizure.samples))
    return replace(seizure, samples=samples, mixed_with=frozenset([other.person]))


def _overlays(seizure: Clip, draw_calm: Callable[[], Clip], rng: Rng) -> Iterator[tuple[str, Clip]]:
    """Lay a seizure over other background, which also gives a baseline to a seizure that has none.

    As a control, the signal before its onset is laid over background too, so that its study is no sign of a seizure.
    """
    before, during = np.split(seizure.samples, [int((seizure.onset or 0.0) * RATE)])
    shortest, longest = (int(seconds * RATE) for seconds in _OVERLAY_SECONDS)
    waves = {"overlaid": during[:longest], "overlaid control": before[: -3 * RATE][-longest:]}
    for kind, wave in waves.items():
        if len(wave) >= shortest and (size := np.median(np.abs(wave))):
            background, start = draw_calm(), int(_EVENT_START_SECONDS * RATE)
            steps = (start + len(wave)) // HOP
            samples = background.samples[: steps * HOP].copy()
            count = len(samples) - start
            fade_in = np.minimum(np.arange(count) / RATE / rng.uniform(0.5, 6), 1)
            gain = np.exp(rng.uniform(0.2, 1.4))
            samples[start:] += wave[:count] / size * fade_in * np.median(np.abs(samples)) * gain
            onset = _EVENT_START_SECONDS if kind == "overlaid" else None
            mixed_with = frozenset([background.person])
            yield kind, Clip(seizure.person, samples, background.trust[:steps], onset, mixed_with=mixed_with)


def _crossfade(before: Clip, after: Clip, log_gain: float, rng: Rng) -> Clip:
    """Fade from one clip into another: a lasting change that is not a seizure, as on falling asleep."""
    fade = [_EVENT_START_SECONDS, _EVENT_START_SECONDS + rng.uniform(0.5, 15)]
    share = np.interp(np.arange(len(after.samples)) / RATE, fade, [0, 1])
    samples = (1 - share) * before.samples + share * np.exp(log_gain) * after.samples
    return replace(after, samples=samples, mixed_with=frozenset([before.person]))


def _louder(clip: Clip, rng: Rng) -> Clip:
    return _crossfade(clip, clip, rng.uniform(0.4, 1.5), rng)


def _discharge(clip: Clip, rng: Rng) -> Clip:
    seconds, hertz = int(rng.integers(15, 40)), np.exp(rng.uniform(np.log(2.5), np.log(12)))
    wave = eeg.discharge(seconds, _WAVE_RATE, hertz, hertz * rng.uniform(0.4, 0.9), _seed(rng))
    clip = _add_wave(clip, wave, rng.uniform(0, 1.8))
    steps = int((_EVENT_START_SECONDS + seconds) * RATE / HOP)
    return replace(_truncate(clip, steps), onset=_EVENT_START_SECONDS)


def _artefact(clip: Clip, rng: Rng) -> Clip:
    seconds, log_gain = rng.uniform(10, 35), rng.uniform(0, 2)
    match rng.choice(["muscle", "muscle", "blinks", "chewing", "movement", "alpha"]):
        case "muscle":
            return _add_wave(clip, _muscle(seconds, rng), log_gain)
        case "blinks":
            return _add_wave(clip, _blinks(seconds, rng), log_gain)
        case "chewing":
            return _add_wave(clip, eeg.chewing(seconds, _WAVE_RATE, _seed(rng)), log_gain)
        case "movement":
            return _add_wave(clip, eeg.movement(seconds, _WAVE_RATE, _seed(rng)), log_gain)
    return _add_wave(clip, eeg.alpha(seconds, _WAVE_RATE, _seed(rng)), 0.7 * log_gain)


def _muscle(seconds: float, rng: Rng) -> Floats:
    """Make white to blue noise that waxes and wanes, as from a muscle or a cautery."""
    noise = rng.normal(size=round(seconds * _WAVE_RATE))
    knots = rng.normal(0, rng.uniform(0, 0.7), round(seconds / rng.uniform(0.3, 3)) + 2)
    envelope = np.exp(np.interp(np.linspace(0, len(knots) - 1, len(noise)), np.arange(len(knots)), knots))
    return (noise - rng.random() * np.roll(noise, 1)) * envelope


def _blinks(seconds: float, rng: Rng) -> Floats:
    wave = np.zeros(round(seconds * _WAVE_RATE))
    interval, jitter, width = rng.uniform(0.35, 1.2), rng.uniform(0.05, 0.5), rng.uniform(0.2, 0.4)
    at = 0.0
    while at < seconds - 1:
        blink = np.hanning(int(width * _WAVE_RATE * rng.uniform(0.8, 1.2))) * rng.uniform(0.6, 1.2)
        wave[int(at * _WAVE_RATE) :][: len(blink)] += blink
        at += interval * np.exp(jitter * rng.normal())
    return wave


def _add_wave(clip: Clip, wave: Floats, log_gain: float) -> Clip:
    """Filter a wave as the monitor would, and add it at ``exp(log_gain)`` times the clip's standard deviation."""
    sections = [butter(*design, fs=_WAVE_RATE, output="sos") for design in ((2, 1, "highpass"), (8, 24, "lowpass"))]
    wave = resample_poly(sosfilt(np.vstack(sections), wave), RATE, _WAVE_RATE)
    samples = clip.samples.astype(float)[:, None]
    eeg.inject(samples, RATE, _EVENT_START_SECONDS, wave / wave.std(), np.exp(log_gain) * samples.std(axis=0))
    return replace(clip, samples=samples[:, 0].astype(np.float32))


def _seed(rng: Rng) -> int:
    return int(rng.integers(1 << 31))
