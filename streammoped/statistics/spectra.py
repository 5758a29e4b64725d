"""FreSpeD's ingredients: block spectra, Fisher-z coherences, and the thresholded sum of their CUSUMs."""

import numpy as np

from .._arrays import Floats, Ints
from .._jit import kernel


def block_panel(samples: Floats, block: int, segments: int, bins: slice, pairs: Ints) -> Floats:
    """Welch estimates shaped (blocks, series, frequencies): each channel's spectrum, then each pair's
    coherence. A block is ``segments`` sub-blocks, and a sub-block's mean is its lowest frequency."""
    count, length = len(samples) // block, block // segments
    blocks = samples[: count * block].reshape(count, block, -1)[:, block - segments * length :]
    parts = np.fft.rfft(blocks.reshape(count, segments, length, -1), axis=2)[:, :, bins]
    return _panel(np.ascontiguousarray(parts.transpose(0, 3, 2, 1)), pairs)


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


@kernel()
def _panel(parts: Floats, pairs: Ints) -> Floats:
    blocks, channels, bins, segments = parts.shape
    panel = np.zeros((blocks, channels + len(pairs), bins))
    for block in range(blocks):
        for channel in range(channels):
            for k in range(bins):
                for part in parts[block, channel, k]:
                    panel[block, channel, k] += (part.real**2 + part.imag**2) / segments
        for index in range(len(pairs)):
            a, b = pairs[index]
            for k in range(bins):
                cross = 0j
                for segment in range(segments):
                    cross += parts[block, a, k, segment] * np.conj(parts[block, b, k, segment]) / segments
                power = panel[block, a, k] * panel[block, b, k]
                coherence = min((cross.real**2 + cross.imag**2) / power, 0.9999) if power > 0 else 0.0
                panel[block, channels + index, k] = 0.5 * np.log((1 + coherence) / (1 - coherence))
    return panel


@kernel()
def cusums(series: Floats, variation: Floats, first: int, last: int) -> Floats:
    """Equation 6 for each column of ``series``, at splits after ``first`` to ``last`` rows.

    A spectrum's deviation is its mean times ``variation``. Where that is 0, the sample deviation is used.
    """
    rows, columns = series.shape
    total, squares, running = np.zeros(columns), np.zeros(columns), np.zeros(columns)
    for row in range(rows):
        for column in range(columns):
            total[column] += series[row, column]
            squares[column] += series[row, column] ** 2
    scale = np.empty(columns)
    for column in range(columns):
        spread = np.sqrt(max(squares[column] - total[column] ** 2 / rows, 0.0) / (rows - 1))
        deviation = variation[column] * total[column] / rows if variation[column] else spread
        scale[column] = 1 / deviation if deviation > 1e-6 * total[column] / rows else 0.0
    out = np.empty((last - first + 1, columns))
    for count in range(1, last + 1):
        for column in range(columns):
            running[column] += series[count - 1, column]
        if count >= first:
            weight, share = np.sqrt(rows / (count * (rows - count))), count / rows
            for column in range(columns):
                out[count - first, column] = weight * abs(running[column] - share * total[column]) * scale[column]
    return out
