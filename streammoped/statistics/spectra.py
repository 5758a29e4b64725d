"""Spectra and coherences of blocks of samples, shared by offline and streaming FreSpeD."""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..lanes.logarithm import log
from ..lanes.memory import load, store
from ..lanes.vector import LANES, minimum, splat, where


def block_panel(samples: Floats, block: int, segments: int, bins: slice, pairs: Ints) -> Floats:
    """Return Welch estimates for each ``block`` samples, shaped (blocks, series, frequencies).

    The series are each channel's spectrum, followed by the Fisher z-transformed coherence of each of the ``pairs``.
    Each estimate averages ``segments`` sub-blocks, and ``bins`` selects the frequencies. Sub-blocks are not centred, so
    bin 0 reflects their means.
    """
    count, length = len(samples) // block, block // segments
    blocks = samples[: count * block].reshape(count, block, -1)[:, block - segments * length :]
    parts = np.fft.rfft(blocks.reshape(count, segments, length, -1).transpose(0, 3, 1, 2))[..., bins]
    panel = np.empty((count, parts.shape[1] + len(pairs), parts.shape[3]))
    _fill_panel(np.ascontiguousarray(parts.real), np.ascontiguousarray(parts.imag), pairs, panel)
    return panel


def threshold(blocks: int) -> float:
    """Return the FreSpeD paper's threshold (tau) for the CUSUMs of a series of ``blocks`` blocks."""
    return float(0.8 * np.log(blocks) ** 1.1)


def band_edges(bins: Ints, length: int, rate: float) -> list[list[float]]:
    """Return the [low, high] frequency bands that ``bins`` cover, merging adjacent bins.

    ``length`` is the number of samples in a sub-block.
    """
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1) if len(bins) else []
    edges = [np.clip([run[0] - 0.5, run[-1] + 0.5], 0, length / 2) * rate / length for run in runs]
    return [[float(f"{edge:.4g}") for edge in pair] for pair in edges]


def describe_bands(bands: list[list[float]], unit: str = "Hz") -> str:
    return ", ".join(f"{low:g}-{high:g}" for low, high in bands) + f" {unit}"


@kernel(_nrt=False)
def _fill_panel(reals: Floats, imaginaries: Floats, pairs: Ints, panel: Floats) -> None:
    blocks, channels, segments, bins = reals.shape
    for block in range(blocks):
        real, imaginary, out = reals[block], imaginaries[block], panel[block]
        for k in range(0, bins, LANES):
            for channel in range(channels):
                power = splat(0.0)
                for row in range(channel * segments, (channel + 1) * segments):
                    x, y = load(real, row, k), load(imaginary, row, k)
                    power += x * x + y * y
                store(out, channel, k, power / segments)
            for index in range(len(pairs)):
                a, b = pairs[index, 0], pairs[index, 1]
                cross_real = cross_imaginary = splat(0.0)
                for segment in range(segments):
                    x, y = load(real, a * segments + segment, k), load(imaginary, a * segments + segment, k)
                    u, v = load(real, b * segments + segment, k), load(imaginary, b * segments + segment, k)
                    cross_real, cross_imaginary = cross_real + (x * u + y * v), cross_imaginary + (y * u - x * v)
                power = load(out, a, k) * load(out, b, k) * segments**2
                coherence = where(
                    power > 0,
                    minimum((cross_real * cross_real + cross_imaginary * cross_imaginary) / power, 0.9999),
                    0.0,
                )
                store(out, channels + index, k, 0.5 * log((1 + coherence) / (1 - coherence)))
