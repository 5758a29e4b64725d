"""What is measured of each channel at each step: how large its signal is, and what shape it has.

Steps overlap, so what is learnt of a hop is kept for the next steps: hop h of step s has the place (s + h) modulo
HOPS in a ring. It follows from the span alone, so the rings need no place in a checkpoint.
"""

import numpy as np

from ..._arrays import Floats
from ..._jit import helper, kernel
from ...lanes.fourier import power_spectrum, waves
from ...lanes.logarithm import log
from ...lanes.memory import Room, get, load, put, scatter, stack
from ...lanes.sorting import merge_64, sort_32
from ...lanes.vector import LANES, Vector, maximum, minimum, multiply_add, splat, sqrt, where
from .rhythm import correlate_hop, rhythms
from .sizes import BANDS, HOP, HOPS, SPAN, TOP_HZ, WINDOW

#: Logarithms of amplitudes: in five bands, of the line's length, the median, and the least of four half seconds.
LEVELS = ("delta", "low_theta", "high_theta", "alpha", "beta", "length", "median", "least_length")
#: These have no unit. Those that start with "slope" are of the signal's first difference.
SHAPES = (
    *("regularity", "frequency", "slope_regularity", "slope_frequency"),
    *("entropy", "peak", "centroid", "peak_share"),
    *("kurtosis", "skew", "slope_kurtosis", "slope_skew"),
    *("unsteadiness", "slope_unsteadiness", "mobility"),
)
STEP_MEASURES = LEVELS + SHAPES
#: The edges in Hz of the bands that LEVELS begins with.
EDGES_HZ = (1.0, 3.0, 5.0, 7.5, 13.0, 23.0)
BAND_COUNT = len(EDGES_HZ) - 1
LENGTH, _MEDIAN, _LEAST_LENGTH, REGULARITY, FREQUENCY = range(BAND_COUNT, BAND_COUNT + 5)
SLOPE_REGULARITY, _SPECTRUM, _MOMENTS, _SLOPE_MOMENTS, _UNSTEADINESS = (
    STEP_MEASURES.index(name) for name in ("slope_regularity", "entropy", "kurtosis", "slope_kurtosis", "unsteadiness")
)
_COUNT = len(STEP_MEASURES)
#: The spectrum has a bin for each half Hz.
_BINS = 2 * TOP_HZ
_EDGES = tuple(int(2 * edge) for edge in EDGES_HZ)
_RULE_EDGES = (*(int(2 * low) for low, _ in BANDS.values()), _BINS)
_TAPER, _WAVES = np.hanning(WINDOW + 2)[1:-1], waves(WINDOW, _BINS)
#: The spectrum's shape is taken from 1 to 20.5 Hz, weighted by frequency so that the slow waves do not decide it.
_FIRST_BIN, _LAST_BIN = 2, 42
_LOG_HZ = np.log(np.arange(_FIRST_BIN, _LAST_BIN) / 2)
#: Keeps the logarithms of a dead channel finite.
_TINY = 1e-280
#: Sizes of room, in vectors.
_FOLDS, _SPAN_HOPS = WINDOW + 4, SPAN // HOP
#: The rings hold each hop's products; then its sizes in order with those of the hop before; then the newest hop's.
_PAIRS, _NEWEST = HOPS * WINDOW, HOPS * (WINDOW + 2 * HOP)


class Measurer:
    def __init__(self, channels: int) -> None:
        self._rings = np.zeros((-(-channels // LANES), _NEWEST + HOP, LANES))
        #: Since the rings were begun.
        self.steps = 0

    def measure(self, signal: Floats, start: int, count: int) -> tuple[Floats, Floats]:
        """Of ``count`` spans a hop apart from row ``start`` on, which follow on from the last unless ``steps`` is 0:
        the MEASURES, which are always finite, and the powers in the BANDS. Each is shaped (steps, channels, values)."""
        measures, powers = np.empty((count, signal.shape[1], _COUNT)), np.empty((count, signal.shape[1], len(BANDS)))
        _measure(signal, start, self._rings, self.steps, measures, powers)
        self.steps += count
        return measures, powers


@kernel(_nrt=False)
def _measure(signal: Floats, start: int, rings: Floats, done: int, measures: Floats, powers: Floats) -> None:
    span, unit, slope, row, spectrum = stack(SPAN), stack(SPAN), stack(SPAN), stack(_COUNT), stack(_BINS)
    for channel in range(0, signal.shape[1], LANES):
        ring = rings[channel // LANES]
        for step in range(len(measures)):
            turn, scale = done + step, splat(_TINY)
            for i in range(SPAN):
                value = load(signal, start + step * HOP + i, channel)
                put(span, i, value)
                scale = maximum(abs(value), scale)
            for hop in range(HOPS - 1 if turn else 0, HOPS):
                correlate_hop(span, WINDOW + hop * HOP, ring, (turn + hop) % HOPS * WINDOW)
                _sort_hop(span, WINDOW + hop * HOP, ring, (turn + hop) % HOPS)

            _describe_sizes(span, scale, unit, slope, row)
            put(row, _MEDIAN, log(_median(ring, (turn + 1) % HOPS, (turn + 3) % HOPS) / scale + _TINY) + log(scale))
            rhythms(ring, turn, scale, unit, slope, row, REGULARITY, SLOPE_REGULARITY)
            _spectrum(span, spectrum)
            _describe_spectrum(spectrum, row)
            _moments(unit, row, _MOMENTS)
            _moments(slope, row, _SLOPE_MOMENTS)

            for index in range(_COUNT):
                value = get(row, index)
                scatter(measures[step], channel, index, where(abs(value) < np.inf, value, 0.0))
            for band in range(powers.shape[2]):
                scatter(powers[step], channel, band, _sum(spectrum, _RULE_EDGES[band], _RULE_EDGES[band + 1]))


@helper
def _sum(values: Room, start: int, stop: int) -> Vector:
    result = splat(0.0)
    for index in range(start, stop):
        result += get(values, index)
    return result


@helper
def _sort_hop(span: Room, start: int, ring: Room, place: int) -> None:
    pair = _PAIRS + place * 2 * HOP
    for i in range(HOP):
        put(ring, pair + i, get(ring, _NEWEST + i))
        put(ring, _NEWEST + i, abs(get(span, start + i)))
    sort_32(ring, _NEWEST)
    for i in range(HOP):
        put(ring, pair + HOP + i, get(ring, _NEWEST + i))
    merge_64(ring, pair)


@helper
def _median(ring: Room, first: int, second: int) -> Vector:
    # Laid against each other in opposite order, two sorted runs have the lower half of their values in the minima.
    lower, upper = splat(0.0), splat(np.inf)
    for i in range(2 * HOP):
        a, b = get(ring, _PAIRS + first * 2 * HOP + i), get(ring, _PAIRS + (second + 1) * 2 * HOP - 1 - i)
        lower, upper = maximum(minimum(a, b), lower), minimum(maximum(a, b), upper)
    return (lower + upper) * 0.5


@helper
def _describe_sizes(span: Room, scale: Vector, unit: Room, slope: Room, row: Room) -> None:
    """It also fills ``unit`` with the span over its ``scale``, and ``slope`` with that one's first difference."""
    sizes, lengths, shrink = stack(_SPAN_HOPS), stack(_SPAN_HOPS), 1 / scale
    before = get(span, 0) * shrink
    for hop in range(_SPAN_HOPS):
        size = length = splat(_TINY)
        for i in range(hop * HOP, (hop + 1) * HOP):
            value = get(span, i) * shrink
            put(unit, i, value)
            put(slope, i, value - before)
            size += abs(value)
            length += abs(value - before)
            before = value
        put(sizes, hop, size)
        put(lengths, hop, length)
    least, length = splat(np.inf), _sum(lengths, HOPS, _SPAN_HOPS)
    for hop in range(HOPS, _SPAN_HOPS):
        least = minimum(get(lengths, hop), least)
    put(row, LENGTH, log(length) + log(scale))
    put(row, _LEAST_LENGTH, log(least) + log(scale))
    put(row, _UNSTEADINESS, _unsteadiness(sizes))
    put(row, _UNSTEADINESS + 1, _unsteadiness(lengths))
    put(row, _UNSTEADINESS + 2, log(length / _sum(sizes, HOPS, _SPAN_HOPS)))


@helper
def _unsteadiness(hops: Room) -> Vector:
    """Their standard deviation over their mean."""
    mean, squares = _sum(hops, 0, _SPAN_HOPS) / _SPAN_HOPS, splat(0.0)
    for hop in range(_SPAN_HOPS):
        squares += (get(hops, hop) - mean) * (get(hops, hop) - mean)
    return sqrt(squares / _SPAN_HOPS) / mean


@helper
def _spectrum(span: Room, spectrum: Room) -> None:
    window = stack(WINDOW)
    for i in range(WINDOW):
        put(window, i, get(span, WINDOW + i) * _TAPER[i])
    power_spectrum(window, WINDOW, _WAVES, stack(_FOLDS), spectrum)


@helper
def _describe_spectrum(spectrum: Room, row: Room) -> None:
    for band in range(BAND_COUNT):
        put(row, band, 0.5 * log(_sum(spectrum, _EDGES[band], _EDGES[band + 1]) + _TINY))
    shares, whole = stack(_BINS), splat(0.0)
    for index in range(_FIRST_BIN, _LAST_BIN):
        whole += get(spectrum, index) * (index / 2)
    for index in range(_FIRST_BIN, _LAST_BIN):
        put(shares, index, get(spectrum, index) * (index / 2) / whole)
    put(shares, _FIRST_BIN - 1, splat(0.0))
    put(shares, _LAST_BIN, splat(0.0))

    entropy = centroid = peak = highest = around = splat(0.0)
    for index in range(_FIRST_BIN, _LAST_BIN):
        share, log_hz = get(shares, index), _LOG_HZ[index - _FIRST_BIN]
        entropy -= share * log(share + _TINY)
        centroid += share * log_hz
        is_peak = share > highest
        peak, highest = where(is_peak, log_hz, peak), maximum(share, highest)
        around = where(is_peak, get(shares, index - 1) + share + get(shares, index + 1), around)
    put(row, _SPECTRUM, entropy)
    put(row, _SPECTRUM + 1, peak)
    put(row, _SPECTRUM + 2, centroid)
    put(row, _SPECTRUM + 3, around)


@helper
def _moments(samples: Room, row: Room, at: int) -> None:
    """The last window's log-kurtosis, and the size of its skew, whose sign depends on the montage."""
    second = third = fourth = splat(0.0)
    for i in range(WINDOW, SPAN):
        value = get(samples, i)
        square = value * value
        second += square
        third = multiply_add(square, value, third)
        fourth = multiply_add(square, square, fourth)
    put(row, at, log(WINDOW * fourth / (second * second)))
    put(row, at + 1, np.sqrt(WINDOW) * abs(third) / (second * sqrt(second)))
