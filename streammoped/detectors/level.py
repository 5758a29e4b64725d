"""Changes in each channel's mean and spread, at several window lengths."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.resampling import block_bootstrap
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest
from .contrasts import (
    CONTRAST_NAMES,
    MEAN,
    REACH,
    SPREAD,
    contrast,
    fit_units,
    in_words,
    past_windows,
    steps_of,
    summarise,
    window_means,
    without_spikes,
)

#: Each window is twice as long as the one before it, up to about G/2.
_SHORTEST_ROWS, _WINDOWS = 3, 5
#: A scale from few windows is raised by this many windows' share of the baseline. None is below the second value.
_CAUTION, _LEAST_SCALE = 1.5, 0.05
#: Noise that has grown by less than this leaves the mean's scale as it is.
_NOISE_SLACK = 1.25
_NULL_ROWS = 4000
#: Beside MEAN and SPREAD, a row of features holds the mean step over its usual size, and the two correlations.
_NOISE, _CORRELATION = 2, 3


class Level(Detector):
    """The largest contrast of any channel's mean or spread, or of all channels together, over its scale in the
    baseline. So a channel that wandered in the baseline may go on wandering."""

    name = "level"
    alerts_by_window = True
    null_spans = 600

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        longest = signal.bandwidths[-1] // 2
        self.hop = max(2, min(signal.bandwidths[0] // 2, longest >> (_WINDOWS - 1)) // _SHORTEST_ROWS)
        count = max(1, (longest // (self.hop * _SHORTEST_ROWS)).bit_length())
        self._lengths = [_SHORTEST_ROWS << index for index in range(count)]
        self.windows = tuple(Window(REACH * rows * self.hop, rows * self.hop) for rows in self._lengths)

    def fit(self, baseline: Floats) -> Reference:
        units = fit_units(baseline := without_spikes(baseline))
        return units | self._measure(summarise(baseline, self.hop, units))

    def _measure(self, rows: Floats) -> Reference:
        """For each window: the usual size of a difference, and the channels' mean correlation in it."""
        if len(rows) < 2 * self._lengths[0] + 1:
            raise ValueError("the baseline is too short for its windows")
        scales: list[Floats] = []
        correlations: list[Floats] = []
        for length in self._lengths:
            if scales and len(rows) < 4 * length:  # The scale goes on as it went.
                scales.append(scales[-1] * (np.clip(scales[-1] / scales[-2], 0.8, 2) if len(scales) > 1 else 1.0))
                correlations.append(correlations[-1])
                continue
            means = window_means(rows, length)
            changes = means[length:] - means[:-length]
            size = np.sqrt((changes**2).mean(axis=0))
            least = scales[-1] / np.sqrt(2) if scales else _LEAST_SCALE  # As white noise falls.
            scales.append(np.maximum(size * (1 + _CAUTION * length / len(rows)), least))
            count, total = (size > 0).sum(axis=1), (changes / np.where(size > 0, size, 1)).sum(axis=2)
            correlations.append(np.maximum((total**2).mean(axis=0) - count, 0) / np.maximum(count * (count - 1), 1))
        return {"scales": np.array(scales), "correlations": np.array(correlations)}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        rows = summarise(samples, self.hop, reference)
        return _scaled(rows, steps_of(rows), reference)

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Blocks would cut a drift into steps. So what is new in each row is drawn, and scaled as the real rows are."""
        rows = summarise(without_spikes(baseline), self.hop, reference)
        rows, steps = rows - rows.mean(axis=0), steps_of(rows)[1:]
        memory = (rows[1:] * rows[:-1]).sum(axis=0) / np.maximum((rows[:-1] ** 2).sum(axis=0), 1e-300)
        fresh, block = rows[1:] - memory * rows[:-1], -(-self.signal.block // self.hop)
        fresh /= np.maximum(fresh.std(axis=0), 1e-300)

        def draw(count: int) -> tuple[Floats, Floats]:
            drawn = block_bootstrap(rng, len(fresh), block, count)
            return fresh[drawn] * rng.choice([-1.0, 1.0], (count, 1, 1)), steps[drawn]

        own = self._measure(draw(max(_NULL_ROWS, 40 * self._lengths[-1]))[0])
        while True:
            yield _scaled(*draw(max(256, 16384 // baseline.shape[1])), own)

    def sizes(self, rows: Floats, reference: Reference) -> Floats:
        """The largest contrast of each channel's mean and spread, at the last of ``rows``. These may hold NaN."""
        scaled, every = _scaled(rows, steps_of(rows), reference), np.ones(rows.shape[2], bool)
        fitting = [(window, length) for window, length in enumerate(self._lengths) if REACH * length <= len(rows)]
        scores = [self._scores(scaled[-REACH * length :], window, every)[0][-1] for window, length in fitting]
        return np.abs(np.nan_to_num(scores)).max(axis=0)

    def _scores(self, rows: Floats, window: int, usable: Bools) -> tuple[Floats, Floats]:
        """Of each usable channel, shaped (rows, 2, channels), and of all together, shaped (rows, 2)."""
        length, count = self._lengths[window], usable.sum()
        windows = past_windows(window_means(rows[:, window, :_CORRELATION][..., usable], length), length)
        steps = [means[:, _NOISE] for means in windows]
        noise = np.maximum(np.maximum(np.mean(steps[-2:], axis=0), np.mean(steps, axis=0)) / _NOISE_SLACK, 1.0)
        for index, means in enumerate(windows):
            windows[index] = np.stack([means[:, MEAN] / noise, means[:, SPREAD]], axis=1)
        deviation = np.sqrt(count * (1 + (count - 1) * rows[-1, window, _CORRELATION:, 0]))
        return contrast(windows), contrast([means.sum(axis=2) / deviation for means in windows])

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        kept: Floats | None = None

        def scan(new: Floats) -> Floats:
            nonlocal kept
            rows = new if kept is None else np.concatenate([kept, new])
            kept = rows[-REACH * self._lengths[-1] :].copy()
            values = np.full((len(new), len(self._lengths)), np.nan)
            for window, length in enumerate(self._lengths):
                if len(rows) >= REACH * length:
                    each, together = self._scores(rows[-(len(new) + REACH * length - 1) :], window, usable)
                    values[-len(each) :, window] = np.maximum(
                        np.abs(each).max(axis=(1, 2)), np.abs(together).max(axis=1)
                    )
            return values

        return scan

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        each, together = (np.abs(one[-1]) for one in self._scores(self.features(samples, reference), window, usable))
        kind = int(np.argmax(np.maximum(each.max(axis=1), together)))
        scores = np.zeros(len(usable))
        scores[usable] = each[kind]
        channels, length = strongest(scores, usable, self.signal.channels), self._lengths[window]
        before, after = (
            part.mean(axis=0) for part in np.split(summarise(samples, self.hop, reference)[-2 * length :], 2)
        )
        change = in_words(kind, before, after, self.signal.channels.index(channels[0]), reference)
        others = f", with {', '.join(channels[1:])}" if len(channels) > 1 else ""
        return {
            "channels": channels,
            "measure": CONTRAST_NAMES[kind],
            "window": round(length * self.hop / self.signal.rate, 6),
            "summary": f"the {CONTRAST_NAMES[kind]} of {channels[0]} {change}{others}",
        }


def _scaled(rows: Floats, steps: Floats, measures: Reference) -> Floats:
    """Shaped (rows, windows, 5, channels). A scanner needs nothing but these, so the null can bring its own scales."""
    scaled = np.empty((len(rows), len(measures["scales"]), _CORRELATION + 2, rows.shape[2]))
    scaled[:, :, :_NOISE] = rows[:, None] / measures["scales"]
    scaled[:, :, _NOISE] = steps[:, None]
    scaled[:, :, _CORRELATION:] = measures["correlations"][:, :, None]
    return scaled
