"""The ``level`` detector: changes in each channel's mean and spread, at several window lengths.

``contrasts`` defines the rows, steps and contrasts used here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..statistics.resampling import block_bootstrap
from .base import Detector, Reference, Scanner, Window, WorkingSignal, strongest
from .contrasts import (
    CONTRAST_NAMES,
    CONTRAST_WINDOWS,
    MEAN,
    SPREAD,
    contrast,
    fit_normalisation,
    in_words,
    mean_steps,
    past_windows,
    summarise,
    window_means,
    without_spikes,
)

#: The length of the shortest window, in rows. Each window is twice as long as the previous one, up to about G/2.
_SHORTEST_ROWS = 3
#: The hop is short enough to allow at least this many window lengths, where G permits.
_WINDOWS = 5
#: A scale estimated from few windows is uncertain, so it is multiplied by 1 + this * (window / baseline length).
_SCALE_MARGIN = 1.5
#: The smallest scale of the shortest window.
_MIN_SCALE = 0.05
#: The mean's scale grows with the noise, but only once the noise has grown by this factor.
_NOISE_SLACK = 1.25
#: The null's own scales are estimated from at least this many resampled rows.
_NULL_ROWS = 4000
# Indices into a row of features, after MEAN and SPREAD.
_NOISE = 2  # The mean step, relative to the baseline's.
_CORRELATION = 3  # This entry and the next: the mean correlation between channels, for MEAN and for SPREAD.
_PER_CHANNEL, _CORRELATIONS = slice(_CORRELATION), slice(_CORRELATION, None)


class Level(Detector):
    """Detects a change in the mean or spread of one channel, or of all channels together.

    The statistic is the largest contrast, divided by the size of such differences in the baseline. A channel that
    wandered in the baseline can therefore wander as much later without an alert.
    """

    name = "level"
    alerts_by_window = True
    null_spans = 600

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        longest = signal.bandwidths[-1] // 2
        self.hop = max(2, min(signal.bandwidths[0] // 2, longest >> (_WINDOWS - 1)) // _SHORTEST_ROWS)
        count = max(1, (longest // (self.hop * _SHORTEST_ROWS)).bit_length())
        self._lengths = [_SHORTEST_ROWS << index for index in range(count)]
        self.windows = tuple(Window(CONTRAST_WINDOWS * rows * self.hop, rows * self.hop) for rows in self._lengths)

    def fit(self, baseline: Floats) -> Reference:
        baseline = without_spikes(baseline)
        units = fit_normalisation(baseline)
        return units | self._fit_scales(summarise(baseline, self.hop, units))

    def _fit_scales(self, rows: Floats) -> Reference:
        """Estimate, for each window length, the usual difference between adjacent windows and its mean correlation."""
        if len(rows) < 2 * self._lengths[0] + 1:
            raise ValueError("the baseline is too short for its windows")
        scales: list[Floats] = []
        correlations: list[Floats] = []
        for length in self._lengths:
            if scales and len(rows) < 4 * length:  # The baseline is too short: extrapolate from the shorter windows.
                scales.append(scales[-1] * (np.clip(scales[-1] / scales[-2], 0.8, 2) if len(scales) > 1 else 1.0))
                correlations.append(correlations[-1])
                continue
            means = window_means(rows, length)
            changes = means[length:] - means[:-length]
            size = np.sqrt((changes**2).mean(axis=0))
            floor = scales[-1] / np.sqrt(2) if scales else _MIN_SCALE  # A scale falls no faster than white noise's.
            scales.append(np.maximum(size * (1 + _SCALE_MARGIN * length / len(rows)), floor))
            count, total = (size > 0).sum(axis=1), (changes / np.where(size > 0, size, 1)).sum(axis=2)
            correlations.append(np.maximum((total**2).mean(axis=0) - count, 0) / np.maximum(count * (count - 1), 1))
        return {"scales": np.array(scales), "correlations": np.array(correlations)}

    def features(self, samples: Floats, reference: Reference) -> Floats:
        rows = summarise(samples, self.hop, reference)
        return _scaled(rows, mean_steps(rows), reference)

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Resample the rows' AR(1) innovations with random signs, and scale them as the real rows are scaled.

        Resampling the rows themselves would cut a drift into level shifts.
        """
        rows = summarise(without_spikes(baseline), self.hop, reference)
        rows, steps = rows - rows.mean(axis=0), mean_steps(rows)[1:]
        autocorrelation = (rows[1:] * rows[:-1]).sum(axis=0) / np.maximum((rows[:-1] ** 2).sum(axis=0), 1e-300)
        innovations, block = rows[1:] - autocorrelation * rows[:-1], -(-self.signal.block // self.hop)
        innovations /= np.maximum(innovations.std(axis=0), 1e-300)

        def draw(count: int) -> tuple[Floats, Floats]:
            drawn = block_bootstrap(rng, len(innovations), block, count)
            return innovations[drawn] * rng.choice([-1.0, 1.0], (count, 1, 1)), steps[drawn]

        null_rows, _ = draw(max(_NULL_ROWS, 40 * self._lengths[-1]))
        null_scales = self._fit_scales(null_rows)
        while True:
            yield _scaled(*draw(max(256, 16384 // baseline.shape[1])), null_scales)

    def sizes(self, rows: Floats, reference: Reference) -> Floats:
        """Return each channel's largest absolute contrast of mean and of spread, over the window lengths.

        The contrasts are those at the last of ``rows``, which may contain NaN.
        """
        scaled, all_channels = _scaled(rows, mean_steps(rows), reference), np.ones(rows.shape[2], bool)
        scores = []
        for window, length in enumerate(self._lengths):
            if CONTRAST_WINDOWS * length <= len(rows):
                each, _ = self._scores(scaled[-CONTRAST_WINDOWS * length :], window, all_channels)
                scores.append(each[-1])
        return np.abs(np.nan_to_num(scores)).max(axis=0)

    def _scores(self, rows: Floats, window: int, usable: Bools) -> tuple[Floats, Floats]:
        """Return each usable channel's contrasts, shaped (rows, 2, channels), and their sum's, shaped (rows, 2)."""
        length, count = self._lengths[window], usable.sum()
        windows = past_windows(window_means(rows[:, window, _PER_CHANNEL][..., usable], length), length)
        steps = [means[:, _NOISE] for means in windows]
        noise = np.maximum(np.maximum(np.mean(steps[-2:], axis=0), np.mean(steps, axis=0)) / _NOISE_SLACK, 1.0)
        for index, means in enumerate(windows):
            windows[index] = np.stack([means[:, MEAN] / noise, means[:, SPREAD]], axis=1)
        deviation = np.sqrt(count * (1 + (count - 1) * rows[-1, window, _CORRELATIONS, 0]))
        return contrast(windows), contrast([means.sum(axis=2) / deviation for means in windows])

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        kept: Floats | None = None

        def scan(new: Floats) -> Floats:
            nonlocal kept
            rows = new if kept is None else np.concatenate([kept, new])
            kept = rows[-CONTRAST_WINDOWS * self._lengths[-1] :].copy()
            values = np.full((len(new), len(self._lengths)), np.nan)
            for window, length in enumerate(self._lengths):
                if len(rows) >= CONTRAST_WINDOWS * length:
                    each, together = self._scores(rows[-(len(new) + CONTRAST_WINDOWS * length - 1) :], window, usable)
                    values[-len(each) :, window] = np.maximum(
                        np.abs(each).max(axis=(1, 2)), np.abs(together).max(axis=1)
                    )
            return values

        return scan

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        contrasts = self._scores(self.features(samples, reference), window, usable)
        each, together = (np.abs(rows[-1]) for rows in contrasts)
        kind = int(np.argmax(np.maximum(each.max(axis=1), together)))
        scores = np.zeros(len(usable))
        scores[usable] = each[kind]
        channels, length = strongest(scores, usable, self.signal.channels), self._lengths[window]
        last_two_windows = summarise(samples, self.hop, reference)[-2 * length :]
        before, after = (rows.mean(axis=0) for rows in np.split(last_two_windows, 2))
        change = in_words(kind, before, after, self.signal.channels.index(channels[0]), reference)
        others = f", with {', '.join(channels[1:])}" if len(channels) > 1 else ""
        return {
            "channels": channels,
            "measure": CONTRAST_NAMES[kind],
            "window": round(length * self.hop / self.signal.rate, 6),
            "summary": f"the {CONTRAST_NAMES[kind]} of {channels[0]} {change}{others}",
        }


def _scaled(rows: Floats, steps: Floats, measures: Reference) -> Floats:
    """Return rows of features, shaped (rows, window lengths, 5, channels).

    They include everything that a scanner needs from the reference, so that ``null`` can use scales of its own.
    """
    scaled = np.empty((len(rows), len(measures["scales"]), _CORRELATION + 2, rows.shape[2]))
    scaled[:, :, :_NOISE] = rows[:, None] / measures["scales"]
    scaled[:, :, _NOISE] = steps[:, None]
    scaled[:, :, _CORRELATION:] = measures["correlations"][:, :, None]
    return scaled
