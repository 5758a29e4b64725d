"""Synthetic EEG: a background, evolving discharges, and the artefacts that an alarm must not fall for.

These are caricatures for demonstrations and tests, and are no substitute for recordings of patients.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ..eeg.electrodes import ELECTRODES

CHANNELS = tuple(ELECTRODES)
#: The background's root mean square between 1 and 25 Hz, in microvolts.
BACKGROUND_RMS = 15.0


@dataclass(frozen=True)
class SyntheticRecording:
    data: Floats
    channels: tuple[str, ...]
    rate: float
    #: The start and end of the discharge, in seconds.
    discharge: tuple[float, float]


def field(electrode: str, width: float) -> Floats:
    """How strongly a source under ``electrode`` shows on each of the 19 channels."""
    places = np.array(list(ELECTRODES.values()))
    return np.exp(-0.5 * np.sum((places - ELECTRODES[electrode]) ** 2, axis=1) / width**2)


def background(seconds: float, rate: float = 256.0, channels: int = 19, seed: int = 0) -> Floats:
    """Stationary, with a falling spectrum and a weak alpha peak. Neighbouring columns are correlated."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate)
    frequencies = np.fft.rfftfreq(count, 1 / rate)
    amplitude = (1 + frequencies) ** -0.8 + 0.15 * np.exp(-0.5 * (frequencies - 10) ** 2)
    amplitude *= BACKGROUND_RMS / np.sqrt(2 * np.sum(amplitude[(frequencies >= 1) & (frequencies <= 25)] ** 2) / count)
    noise = rng.normal(size=(channels, count))
    for channel in range(1, channels):
        noise[channel] = 0.6 * noise[channel - 1] + 0.8 * noise[channel]
    return np.ascontiguousarray(np.fft.irfft(np.fft.rfft(noise) * amplitude, count).T)


def discharge(seconds: float, rate: float, start_hz: float = 7.0, end_hz: float = 3.0, seed: int = 0) -> Floats:
    """A sharp-contoured rhythm that builds over its first fifth and slows. Its full root mean square is 1."""
    rng = np.random.default_rng(seed)
    progress = np.linspace(0, 1, round(seconds * rate))
    frequency = start_hz * (end_hz / start_hz) ** progress * (1 + 0.05 * _wander(len(progress), rate, rng))
    phase = 2 * np.pi * np.cumsum(frequency) / rate
    wave = (np.cos(phase) + 0.4 * np.cos(2 * phase) + 0.2 * np.cos(3 * phase)) / np.sqrt(0.6)
    envelope = np.interp(progress, [0, 0.2, 0.95, 1], [0.1, 1, 1, 0]) * (1 + 0.15 * _wander(len(progress), rate, rng))
    return wave * envelope


def blinks(seconds: float, rate: float, per_second: float = 1.0) -> Floats:
    """Regular blinks of 0.3 s, with a peak of 1."""
    since = np.arange(round(seconds * rate)) / rate % (1 / per_second)
    return np.sin(np.pi * np.minimum(since / 0.3, 1)) ** 2


def chewing(seconds: float, rate: float, seed: int = 0) -> Floats:
    """Bursts of muscle noise at 1.3 Hz on a small wave of the same rhythm, with a peak deviation of 1."""
    cycle = np.sin(2 * np.pi * 1.3 * np.arange(round(seconds * rate)) / rate)
    return np.random.default_rng(seed).normal(size=len(cycle)) * np.maximum(cycle, 0) + 0.15 * cycle


def movement(seconds: float, rate: float, seed: int = 0) -> Floats:
    """Slow irregular swings, with a root mean square of about 1."""
    count = round(seconds * rate)
    return _wander(count, rate / 4, np.random.default_rng(seed)) * np.sin(np.linspace(0, np.pi, count)) ** 0.5


def alpha(seconds: float, rate: float, seed: int = 0) -> Floats:
    """The waxing and waning 10 Hz rhythm of closed eyes, with a root mean square of about 1."""
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    phase = 2 * np.pi * np.cumsum(10 + 0.4 * _wander(count, rate, rng)) / rate
    return np.sqrt(2) * np.sin(phase) * (1 + 0.3 * _wander(count, rate, rng))


def inject(data: Floats, rate: float, start: float, wave: Floats, weights: Floats) -> None:
    """Add ``wave`` to ``data`` from ``start`` seconds, scaled by one weight for each channel."""
    part = data[round(start * rate) :][: len(wave)]
    part += np.outer(wave[: len(part)], weights)


def demo_recording(seed: int = 0) -> SyntheticRecording:
    """Three minutes of 19 channels: blinks, a glitch, and from 110 to 150 s a left temporal discharge."""
    rate, start, end = 256.0, 110.0, 150.0
    data = background(180, rate, seed=seed)
    inject(data, rate, 72, blinks(4, rate), 120 * (field("Fp1", 0.3) + field("Fp2", 0.3)))
    data[round(85 * rate), CHANNELS.index("P4")] += 2000
    inject(data, rate, start, discharge(end - start, rate, seed=seed), 4 * BACKGROUND_RMS * field("T7", 0.8))
    return SyntheticRecording(data, CHANNELS, rate, (start, end))


def _wander(count: int, knot_samples: float, rng: np.random.Generator) -> Floats:
    """Smooth noise of about unit size, through independent values ``knot_samples`` apart."""
    knots = rng.normal(size=int(count / knot_samples) + 2)
    whole, part = np.divmod(np.arange(count) / knot_samples, 1)
    index, blend = whole.astype(int), np.sin(np.pi / 2 * part) ** 2
    return knots[index] * (1 - blend) + knots[index + 1] * blend
