"""Validation of the sizes and samples given to either engine."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..columns import as_floats
from ..errors import InputError

# These limits apply to an engine used directly or by ``segment``. A monitor has lower limits of its own.
_MAX_ENGINE_CHANNELS = 2048
_MAX_ENGINE_WINDOW_VALUES = 100_000_000


def check_sizes(channels: int, bandwidth: int, rank: int) -> None:
    if not all(isinstance(size, Integral) for size in (channels, bandwidth, rank)):
        raise InputError("channels, bandwidth and rank count things; give whole numbers")
    if not 2 <= channels <= _MAX_ENGINE_CHANNELS:
        raise InputError(
            f"MOPED compares pairs of channels, and there are {channels}; give 2 to {_MAX_ENGINE_CHANNELS}"
        )
    if not 1 <= rank < bandwidth:
        raise InputError(f"rank k = {rank} must be at least 1 and below the bandwidth G = {bandwidth}; change either")
    if int(bandwidth) * int(channels) > _MAX_ENGINE_WINDOW_VALUES:
        raise InputError(f"a window would hold over {_MAX_ENGINE_WINDOW_VALUES:,} values; lower the bandwidth")


def as_samples(chunk: ArrayLike, channels: int) -> Floats:
    """Return ``chunk`` as a contiguous array shaped (samples, channels). A single sample may be one-dimensional."""
    try:
        samples = np.asarray(as_floats(chunk) if np.ma.isMA(chunk) else chunk, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError("the chunk is not numeric; give an array shaped (samples, channels)") from None
    if not samples.flags.writeable:  # numba would compile the kernels again for a read-only array.
        samples = samples.copy()
    if samples.ndim == 2 and samples.shape[1] == channels:
        return samples
    if samples.ndim <= 1 and (channels == 1 or samples.size in (0, channels)):
        return samples.reshape(-1, channels)
    hint = ". It looks transposed, so pass chunk.T" if samples.ndim == 2 and len(samples) == channels else ""
    raise InputError(f"the chunk has shape {samples.shape}; give one shaped (samples, {channels}){hint}")


def not_finite_error(row: int) -> InputError:
    return InputError(f"sample {row} of the chunk is not finite, or too large to square; none of it was taken")
