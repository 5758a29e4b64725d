"""FreSpeD's ingredients: block spectra, Fisher-z coherences, and the threshold of their CUSUMs."""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel
from ..lanes.logarithm import log
from ..lanes.memory import load, store
from ..lanes.vector import LANES, minimum, splat, where


def block_panel(samples: Floats, block: int, segments: int, bins: slice, pairs: Ints) -> Floats:
    """Welch estimates shaped (blocks, series, frequencies): each channel's spectrum, then each pair's
    coherence. A block is ``segments`` sub-blocks, and a sub-block's mean is its lowest frequency."""
    count, length = len(samples) // block, block // segments
    blocks = samples[: count * block].reshape(count, block, -1)[:, block - segments * length :]
    parts = np.fft.rfft(blocks.reshape(count, segments, length, -1).transpose(0, 3, 1, 2))[..., bins]
    panel = np.empty((count, parts.shape[1] + len(pairs), parts.shape[3]))
    _fill_panel(np.ascontiguousarray(parts.real), np.ascontiguousarray(parts.imag), pairs, panel)
    return panel


def threshold(blocks: int) -> float:
    """The paper's tau."""
    return float(0.8 * np.log(blocks) ** 1.1)


def band_edges(bins: Ints, length: int, rate: float) -> list[list[float]]:
    """The frequencies that ``bins`` of sub-blocks of ``length`` samples cover, with neighbours joined."""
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
                along = across = splat(0.0)
                for segment in range(segments):
                    x, y = load(real, a * segments + segment, k), load(imaginary, a * segments + segment, k)
                    u, v = load(real, b * segments + segment, k), load(imaginary, b * segments + segment, k)
                    along, across = along + (x * u + y * v), across + (y * u - x * v)
                power = load(out, a, k) * load(out, b, k) * segments**2
                coherence = where(power > 0, minimum((along * along + across * across) / power, 0.9999), 0.0)
                store(out, channels + index, k, 0.5 * log((1 + coherence) / (1 - coherence)))
