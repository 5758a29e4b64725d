"""Synthetic EEG: background activity, evolving discharges, and artefacts that should not raise an alarm.

These are crude imitations for demonstrations and tests, and no substitute for recordings of patients. To build a
recording, start from ``background`` and ``inject`` waveforms into it, weighted by a ``field``. Each waveform is a
one-dimensional array that lasts ``seconds`` at a sampling ``rate`` in Hz.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ..eeg.electrodes import ELECTRODES

#: The names of the 19 channels, in the order of the columns.
CHANNELS = tuple(ELECTRODES)
#: The background's root mean square between 1 and 25 Hz, in microvolts.
BACKGROUND_RMS = 15.0


@dataclass(frozen=True)
class SyntheticRecording:
    """A synthetic EEG recording with one discharge."""

    #: The samples in microvolts, shaped (time, channels).
    data: Floats
    channels: tuple[str, ...]
    #: The sampling rate in Hz.
    rate: float
    #: The start and end of the discharge, in seconds.
    discharge: tuple[float, float]


def field(electrode: str, width: float) -> Floats:
    """Return the weight on each of the 19 channels of a source under ``electrode``, for use with ``inject``.

    The weight is 1 at that electrode, and falls with distance as a Gaussian whose standard deviation is ``width``, in
    the units of the coordinates in ``ELECTRODES``.
    """
    places = np.array(list(ELECTRODES.values()))
    return np.exp(-0.5 * np.sum((places - ELECTRODES[electrode]) ** 2, axis=1) / width**2)


def background(seconds: float, rate: float = 256.0, channels: int = 19, seed: int = 0) -> Floats:
    """Return stationary background EEG in microvolts, shaped (time, channels).

    Its spectrum falls with frequency and has a weak alpha peak. Neighbouring columns are correlated.
    """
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
    """Return a seizure-like waveform: a sharply contoured rhythm whose frequency moves from ``start_hz`` to ``end_hz``.

    Its amplitude builds up over the first fifth, to a root mean square of 1.
    """
    rng = np.random.default_rng(seed)
    progress = np.linspace(0, 1, round(seconds * rate))
    frequency = start_hz * (end_hz / start_hz) ** progress * (1 + 0.05 * _smooth_noise(len(progress), rate, rng))
    phase = 2 * np.pi * np.cumsum(frequency) / rate
    wave = (np.cos(phase) + 0.4 * np.cos(2 * phase) + 0.2 * np.cos(3 * phase)) / np.sqrt(0.6)
    variation = 1 + 0.15 * _smooth_noise(len(progress), rate, rng)
    envelope = np.interp(progress, [0, 0.2, 0.95, 1], [0.1, 1, 1, 0]) * variation
    return wave * envelope


def blinks(seconds: float, rate: float, per_second: float = 1.0) -> Floats:
    """Return a waveform of regular eye blinks, ``per_second`` each second. Each lasts 0.3 s and peaks at 1."""
    since = np.arange(round(seconds * rate)) / rate % (1 / per_second)
    return np.sin(np.pi * np.minimum(since / 0.3, 1)) ** 2


def chewing(seconds: float, rate: float, seed: int = 0) -> Floats:
    """Return a chewing artefact: bursts of muscle noise at 1.3 Hz, on a small wave of the same frequency.

    The noise has a standard deviation of 1 at the peak of a burst.
    """
    cycle = np.sin(2 * np.pi * 1.3 * np.arange(round(seconds * rate)) / rate)
    return np.random.default_rng(seed).normal(size=len(cycle)) * np.maximum(cycle, 0) + 0.15 * cycle


def movement(seconds: float, rate: float, seed: int = 0) -> Floats:
    """Return a movement artefact: slow irregular swings, with a root mean square of about 1."""
    count = round(seconds * rate)
    return _smooth_noise(count, rate / 4, np.random.default_rng(seed)) * np.sin(np.linspace(0, np.pi, count)) ** 0.5


def alpha(seconds: float, rate: float, seed: int = 0) -> Floats:
    """Return the waxing and waning 10 Hz alpha rhythm of closed eyes, with a root mean square of about 1."""
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    phase = 2 * np.pi * np.cumsum(10 + 0.4 * _smooth_noise(count, rate, rng)) / rate
    return np.sqrt(2) * np.sin(phase) * (1 + 0.3 * _smooth_noise(count, rate, rng))


def inject(data: Floats, rate: float, start: float, wave: Floats, weights: Floats) -> None:
    """Add ``wave`` to ``data`` in place, from ``start`` seconds on, scaled by one of ``weights`` in each channel."""
    part = data[round(start * rate) :][: len(wave)]
    part += np.outer(wave[: len(part)], weights)


def demo_recording(seed: int = 0) -> SyntheticRecording:
    """Return three minutes of synthetic EEG, with 19 channels at 256 Hz.

    It has blinks at 72 s, a one-sample glitch at 85 s, and a left temporal discharge from 110 to 150 s.
    """
    rate, start, end = 256.0, 110.0, 150.0
    data = background(180, rate, seed=seed)
    inject(data, rate, 72, blinks(4, rate), 120 * (field("Fp1", 0.3) + field("Fp2", 0.3)))
    data[round(85 * rate), CHANNELS.index("P4")] += 2000
    inject(data, rate, start, discharge(end - start, rate, seed=seed), 4 * BACKGROUND_RMS * field("T7", 0.8))
    return SyntheticRecording(data, CHANNELS, rate, (start, end))


def _smooth_noise(count: int, knot_samples: float, rng: np.random.Generator) -> Floats:
    """Return smooth noise of about unit size, interpolated between independent values ``knot_samples`` apart."""
    knots = rng.normal(size=int(count / knot_samples) + 2)
    whole, part = np.divmod(np.arange(count) / knot_samples, 1)
    index, blend = whole.astype(int), np.sin(np.pi / 2 * part) ** 2
    return knots[index] * (1 - blend) + knots[index + 1] * blend
