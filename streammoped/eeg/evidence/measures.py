"""Measures the amplitude and the shape of each channel's signal at each step.

Windows overlap, so the results for each hop are kept in a ring buffer for the next steps: hop h of step s is in slot (s
+ h) % HOPS_PER_WINDOW. The rings can be rebuilt from the last span, so a checkpoint does not store them.

The kernels process ``LANES`` channels at a time, and each ``Vector`` holds one value of each of those channels.
"""

import numpy as np

from ..._arrays import Floats
from ..._jit import helper, kernel
from ...lanes.fourier import power_spectrum, waves
from ...lanes.logarithm import log
from ...lanes.memory import Room, get, load, put, scatter, stack
from ...lanes.sorting import merge_64, sort_32
from ...lanes.vector import LANES, Vector, maximum, minimum, multiply_add, splat, sqrt, where
from .rhythm import correlate_hop, measure_rhythms
from .sizes import HOP, HOPS_PER_WINDOW, RULE_BANDS, SPAN, TOP_HZ, WINDOW

#: The measures that are logarithms of an amplitude.
AMPLITUDE_MEASURES = (
    *("delta", "low_theta", "high_theta", "alpha", "beta"),  # The scorer's bands.
    "length",  # The line length: the sum of the absolute differences between samples.
    "median",  # The median absolute value.
    "least_length",  # The smallest line length among the window's four hops.
)
#: The measures that have no unit. Those that start with "slope" are of the signal's first difference.
SHAPE_MEASURES = (
    *("regularity", "frequency", "slope_regularity", "slope_frequency"),  # From the autocorrelation.
    *("entropy", "peak", "centroid", "peak_share"),  # From the spectrum.
    *("kurtosis", "skew", "slope_kurtosis", "slope_skew"),
    *("unsteadiness", "slope_unsteadiness"),  # How much the amplitude varies from hop to hop.
    "mobility",  # The logarithm of the line length divided by the amplitude.
)
STEP_MEASURES = AMPLITUDE_MEASURES + SHAPE_MEASURES
_MEASURE_COUNT = len(STEP_MEASURES)
#: The edges of the scorer's bands.
SCORER_EDGES_HZ = (1.0, 3.0, 5.0, 7.5, 13.0, 23.0)
BAND_COUNT = len(SCORER_EDGES_HZ) - 1

# The column of each measure after the bands, in the order of STEP_MEASURES.
(
    LINE_LENGTH, _MEDIAN, _MIN_LENGTH,
    REGULARITY, FREQUENCY, SLOPE_REGULARITY, SLOPE_FREQUENCY,
    _ENTROPY, _PEAK, _CENTROID, _PEAK_SHARE,
    _KURTOSIS, _SKEW, _SLOPE_KURTOSIS, _SLOPE_SKEW,
    _UNSTEADINESS, _SLOPE_UNSTEADINESS, _MOBILITY,
) = range(BAND_COUNT, _MEASURE_COUNT)  # fmt: skip

#: The spectrum has a bin for each half Hz.
_BINS = 2 * TOP_HZ
_SCORER_EDGE_BINS = tuple(int(2 * edge) for edge in SCORER_EDGES_HZ)
_RULE_EDGE_BINS = (*(int(2 * low) for low, _ in RULE_BANDS.values()), _BINS)
_TAPER = np.hanning(WINDOW + 2)[1:-1]
_WAVES = waves(WINDOW, _BINS)
#: The spectrum's shape is measured from 1 to 20.5 Hz, weighted by frequency so that slow waves do not dominate it.
_FIRST_BIN, _END_BIN = 2, 42
_LOG_HZ = np.log(np.arange(_FIRST_BIN, _END_BIN) / 2)
#: Keeps the logarithms of a flat channel finite.
_TINY = 1e-280
#: The scratch space that ``power_spectrum`` needs, in vectors.
_FOURIER_SCRATCH = WINDOW + 4
_SPAN_HOPS = SPAN // HOP

# A ring has three parts. The first, from offset 0, holds WINDOW lagged products in each slot.
#: The offset of the second: in each slot, the sorted absolute values of that hop and the hop before it.
_SORTED_PAIRS = HOPS_PER_WINDOW * WINDOW
#: The offset of the third: the sorted absolute values of the newest hop.
_SORTED_NEWEST = _SORTED_PAIRS + HOPS_PER_WINDOW * 2 * HOP


class Measurer:
    """Computes the measures of consecutive steps, and reuses the work that overlapping windows share."""

    def __init__(self, channels: int) -> None:
        self._rings = np.zeros((-(-channels // LANES), _SORTED_NEWEST + HOP, LANES))
        #: The number of steps measured so far. Set it to 0 when the next span does not continue the last.
        self.steps = 0

    def measure(self, signal: Floats, start: int, count: int) -> tuple[Floats, Floats]:
        """Measure ``count`` spans that are one hop apart, the first of which begins at row ``start``.

        Returns the STEP_MEASURES, which are always finite, and the powers in the rules' bands. Each is shaped (steps,
        channels, values).
        """
        measures = np.empty((count, signal.shape[1], _MEASURE_COUNT))
        powers = np.empty((count, signal.shape[1], len(RULE_BANDS)))
        _measure(signal, start, self._rings, self.steps, measures, powers)
        self.steps += count
        return measures, powers


@kernel(_nrt=False)
def _measure(signal: Floats, start: int, rings: Floats, steps_done: int, measures: Floats, powers: Floats) -> None:
    # After each step, the ring describes every hop of that step's window. So only the first step fills all slots.
    span, scaled, slope = stack(SPAN), stack(SPAN), stack(SPAN)
    row, spectrum = stack(_MEASURE_COUNT), stack(_BINS)
    for channel in range(0, signal.shape[1], LANES):
        ring = rings[channel // LANES]
        for step in range(len(measures)):
            ring_step, scale = steps_done + step, splat(_TINY)
            for i in range(SPAN):
                value = load(signal, start + step * HOP + i, channel)
                put(span, i, value)
                scale = maximum(abs(value), scale)
            for hop in range(HOPS_PER_WINDOW - 1 if ring_step else 0, HOPS_PER_WINDOW):
                slot = (ring_step + hop) % HOPS_PER_WINDOW
                correlate_hop(span, WINDOW + hop * HOP, ring, slot * WINDOW)
                _sort_hop(span, WINDOW + hop * HOP, ring, slot)

            _measure_amplitudes(span, scale, scaled, slope, row)
            median = _median(ring, (ring_step + 1) % HOPS_PER_WINDOW, (ring_step + 3) % HOPS_PER_WINDOW)
            put(row, _MEDIAN, log(median / scale + _TINY) + log(scale))
            rhythm, slope_rhythm = measure_rhythms(ring, ring_step, scale, scaled, slope)
            _put_pair(row, REGULARITY, FREQUENCY, rhythm)
            _put_pair(row, SLOPE_REGULARITY, SLOPE_FREQUENCY, slope_rhythm)
            _spectrum(span, spectrum)
            _measure_spectrum(spectrum, row)
            _put_pair(row, _KURTOSIS, _SKEW, _moments(scaled))
            _put_pair(row, _SLOPE_KURTOSIS, _SLOPE_SKEW, _moments(slope))

            for index in range(_MEASURE_COUNT):
                value = get(row, index)
                scatter(measures[step], channel, index, where(abs(value) < np.inf, value, 0.0))
            for band in range(powers.shape[2]):
                power = _sum(spectrum, _RULE_EDGE_BINS[band], _RULE_EDGE_BINS[band + 1])
                scatter(powers[step], channel, band, power)


@helper
def _put_pair(row: Room, first_column: int, second_column: int, values: tuple[Vector, Vector]) -> None:
    first, second = values
    put(row, first_column, first)
    put(row, second_column, second)


@helper
def _sum(values: Room, start: int, stop: int) -> Vector:
    result = splat(0.0)
    for index in range(start, stop):
        result += get(values, index)
    return result


@helper
def _sort_hop(span: Room, start: int, ring: Room, slot: int) -> None:
    """Sort the absolute values of the hop at ``start``, and merge them with the previous hop's into a ``slot``."""
    pair = _SORTED_PAIRS + slot * 2 * HOP
    for i in range(HOP):
        put(ring, pair + i, get(ring, _SORTED_NEWEST + i))
        put(ring, _SORTED_NEWEST + i, abs(get(span, start + i)))
    sort_32(ring, _SORTED_NEWEST)
    for i in range(HOP):
        put(ring, pair + HOP + i, get(ring, _SORTED_NEWEST + i))
    merge_64(ring, pair)


@helper
def _median(ring: Room, first: int, second: int) -> Vector:
    """Return the window's median absolute value, from the sorted pairs of hops in two slots."""
    # Pair one sorted run with the reverse of the other: the minima of the pairs are the lower half of all values.
    lower, upper = splat(0.0), splat(np.inf)
    for i in range(2 * HOP):
        a = get(ring, _SORTED_PAIRS + first * 2 * HOP + i)
        b = get(ring, _SORTED_PAIRS + (second + 1) * 2 * HOP - 1 - i)
        lower, upper = maximum(minimum(a, b), lower), minimum(maximum(a, b), upper)
    return (lower + upper) * 0.5


@helper
def _measure_amplitudes(span: Room, scale: Vector, scaled: Room, slope: Room, row: Room) -> None:
    """Put the line lengths, the unsteadiness and the mobility in ``row``.

    This also fills ``scaled`` with the span divided by ``scale``, and ``slope`` with the first difference of that.
    """
    sizes, lengths, inverse_scale = stack(_SPAN_HOPS), stack(_SPAN_HOPS), 1 / scale
    before = get(span, 0) * inverse_scale
    for hop in range(_SPAN_HOPS):
        size = length = splat(_TINY)
        for i in range(hop * HOP, (hop + 1) * HOP):
            value = get(span, i) * inverse_scale
            put(scaled, i, value)
            put(slope, i, value - before)
            size += abs(value)
            length += abs(value - before)
            before = value
        put(sizes, hop, size)
        put(lengths, hop, length)
    shortest, length = splat(np.inf), _sum(lengths, HOPS_PER_WINDOW, _SPAN_HOPS)
    for hop in range(HOPS_PER_WINDOW, _SPAN_HOPS):
        shortest = minimum(get(lengths, hop), shortest)
    put(row, LINE_LENGTH, log(length) + log(scale))
    put(row, _MIN_LENGTH, log(shortest) + log(scale))
    put(row, _UNSTEADINESS, _unsteadiness(sizes))
    put(row, _SLOPE_UNSTEADINESS, _unsteadiness(lengths))
    put(row, _MOBILITY, log(length / _sum(sizes, HOPS_PER_WINDOW, _SPAN_HOPS)))


@helper
def _unsteadiness(hops: Room) -> Vector:
    """Return the coefficient of variation of a value that is given for each hop of the span."""
    mean, squares = _sum(hops, 0, _SPAN_HOPS) / _SPAN_HOPS, splat(0.0)
    for hop in range(_SPAN_HOPS):
        squares += (get(hops, hop) - mean) * (get(hops, hop) - mean)
    return sqrt(squares / _SPAN_HOPS) / mean


@helper
def _spectrum(span: Room, spectrum: Room) -> None:
    window = stack(WINDOW)
    for i in range(WINDOW):
        put(window, i, get(span, WINDOW + i) * _TAPER[i])
    power_spectrum(window, WINDOW, _WAVES, stack(_FOURIER_SCRATCH), spectrum)


@helper
def _measure_spectrum(spectrum: Room, row: Room) -> None:
    """Put the band amplitudes and the measures of the spectrum's shape in ``row``."""
    for band in range(BAND_COUNT):
        put(row, band, 0.5 * log(_sum(spectrum, _SCORER_EDGE_BINS[band], _SCORER_EDGE_BINS[band + 1]) + _TINY))
    shares, total = stack(_BINS), splat(0.0)
    for index in range(_FIRST_BIN, _END_BIN):
        total += get(spectrum, index) * (index / 2)
    for index in range(_FIRST_BIN, _END_BIN):
        put(shares, index, get(spectrum, index) * (index / 2) / total)
    put(shares, _FIRST_BIN - 1, splat(0.0))
    put(shares, _END_BIN, splat(0.0))

    entropy = centroid = peak = highest = peak_share = splat(0.0)
    for index in range(_FIRST_BIN, _END_BIN):
        share, log_hz = get(shares, index), _LOG_HZ[index - _FIRST_BIN]
        entropy -= share * log(share + _TINY)
        centroid += share * log_hz
        is_peak = share > highest
        peak, highest = where(is_peak, log_hz, peak), maximum(share, highest)
        peak_share = where(is_peak, get(shares, index - 1) + share + get(shares, index + 1), peak_share)
    put(row, _ENTROPY, entropy)
    put(row, _PEAK, peak)
    put(row, _CENTROID, centroid)
    put(row, _PEAK_SHARE, peak_share)


@helper
def _moments(samples: Room) -> tuple[Vector, Vector]:
    """Return the last window's log-kurtosis and absolute skew. The skew's sign would depend on the montage."""
    second = third = fourth = splat(0.0)
    for i in range(WINDOW, SPAN):
        value = get(samples, i)
        square = value * value
        second += square
        third = multiply_add(square, value, third)
        fourth = multiply_add(square, square, fourth)
    return log(WINDOW * fourth / (second * second)), np.sqrt(WINDOW) * abs(third) / (second * sqrt(second))
