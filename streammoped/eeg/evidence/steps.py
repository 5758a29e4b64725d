"""The signal as the evidence sees it: at 64 Hz whatever the stream's rate, and in steps of half a second."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._arrays import Floats, Ints
from ..._jit import kernel

RATE = 64
STEP_SECONDS = 0.5
#: In samples: a step, the window that is measured, and that window with the one before it.
HOP, WINDOW, SPAN = 32, 128, 256
#: The spectrum has a bin for each half Hz below this.
TOP_HZ = 25
#: The resampling filter: its corner, how many samples it reaches to each side, and the points of its table.
_CORNER_HZ, _REACH, _POINTS = 24.0, 6, 6001
_OFFSETS = np.linspace(0, _REACH, _POINTS)
_WEIGHTS = np.sinc(2 * _CORNER_HZ / RATE * _OFFSETS) * np.cos(np.pi / 2 * _OFFSETS / _REACH) ** 2
_TAPER = np.hanning(WINDOW + 2)[1:-1]


@dataclass(frozen=True)
class Steps:
    #: The position in the working signal at which each step is complete.
    ends: Ints
    #: For each step and channel: the last SPAN samples, and the power spectrum of the last WINDOW of them.
    samples: Floats
    spectra: Floats


class Resampler:
    """Gives each sample at 64 Hz as soon as the working signal reaches its time."""

    def __init__(self, channels: int, rate: float) -> None:
        self.ratio = rate / RATE
        self.memory = np.zeros((int((2 * _REACH + 1) * self.ratio) + 2, channels))

    def count(self, position: int) -> int:
        """How many samples there are at a position of the working signal."""
        return int(position / self.ratio + 1e-6)

    def advance(self, samples: Floats, start: int) -> Floats:
        """From the working samples from position ``start`` on. Shaped (channels, samples)."""
        end = start + len(samples)
        working = np.concatenate([self.memory, samples])
        self.memory[:] = working[-len(self.memory) :]
        return _resample(working, end - len(working), self.ratio, self.count(start), self.count(end), _WEIGHTS)


class Stepper:
    """Cuts the working signal into steps. The first comes when it has taken a whole span."""

    def __init__(self, channels: int, rate: float) -> None:
        self._resampler = Resampler(channels, rate)
        self._tail = np.zeros((channels, SPAN))
        self._filled = np.zeros(1, np.int64)

    def restart(self) -> float:
        """Returns the seconds that it had taken, if they were less than a span."""
        unused = int(self._filled[0]) % SPAN
        for array in self.memory().values():
            array[:] = 0
        return unused / RATE

    def advance(self, samples: Floats, start: int) -> Steps:
        """Take the working samples from position ``start`` on."""
        new = self._resampler.advance(samples, start)
        joined = np.concatenate([self._tail, new], axis=1)
        self._tail[:] = joined[:, -SPAN:]
        first = self._resampler.count(start)
        earliest = first + max(1, SPAN - int(self._filled[0]))
        self._filled[0] = min(SPAN, self._filled[0] + new.shape[1])

        counts = np.arange(-(-earliest // HOP) * HOP, first + new.shape[1] + 1, HOP)
        if not len(counts):
            return Steps(counts, np.empty((0, *self._tail.shape)), np.empty((0, len(joined), 2 * TOP_HZ)))
        spans = sliding_window_view(joined, SPAN, axis=1)[:, counts[0] - first :: HOP].transpose(1, 0, 2).copy()
        spectra = np.fft.rfft(spans[:, :, WINDOW:] * _TAPER)[:, :, : 2 * TOP_HZ]
        ends = np.ceil((counts - 1e-6) * self._resampler.ratio).astype(np.int64).clip(start + 1, start + len(samples))
        return Steps(ends, spans, spectra.real**2 + spectra.imag**2)

    def memory(self) -> dict[str, Floats | Ints]:
        return {"working": self._resampler.memory, "tail": self._tail, "filled": self._filled}


@kernel()
def _resample(working: Floats, origin: int, ratio: float, first: int, last: int, weights: Floats) -> Floats:
    # Sample j is a windowed-sinc mean around the moment _REACH samples before its own, so it needs no future.
    out = np.empty((working.shape[1], last - first))
    row = np.empty(len(out))
    for column in range(last - first):
        centre = (first + column + 1 - _REACH) * ratio - 1
        row[:] = 0.0
        total = 0.0
        for position in range(int(np.ceil(centre - _REACH * ratio)), int(np.floor(centre + _REACH * ratio)) + 1):
            weight = weights[min(round(abs(position - centre) / ratio / _REACH * (_POINTS - 1)), _POINTS - 1)]
            total += weight
            for channel in range(len(out)):
                row[channel] += weight * working[position - origin, channel]
        for channel in range(len(out)):
            out[channel, column] = row[channel] / total
    return out
