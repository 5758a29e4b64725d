"""How well the last window repeats what came one and two periods before it, and at what frequency."""

from ..._jit import helper
from ...lanes.memory import Room, get, put, stack
from ...lanes.vector import Vector, maximum, multiply_add, splat, sqrt, where
from .sizes import HOP, HOPS, RATE, SPAN, WINDOW

#: Twice the longest period, and the lag after that, are below this.
_LAGS = WINDOW - 2


@helper
def correlate_hop(span: Room, start: int, products: Room, at: int) -> None:
    """Sum the products of one hop with the samples each lag earlier. Eight lags share each pass."""
    for lag in range(0, WINDOW, 8):
        a = b = c = d = e = f = g = h = splat(0.0)
        for i in range(start, start + HOP):
            value = get(span, i)
            a = multiply_add(value, get(span, i - lag), a)
            b = multiply_add(value, get(span, i - lag - 1), b)
            c = multiply_add(value, get(span, i - lag - 2), c)
            d = multiply_add(value, get(span, i - lag - 3), d)
            e = multiply_add(value, get(span, i - lag - 4), e)
            f = multiply_add(value, get(span, i - lag - 5), f)
            g = multiply_add(value, get(span, i - lag - 6), g)
            h = multiply_add(value, get(span, i - lag - 7), h)
        for further, result in enumerate((a, b, c, d, e, f, g, h)):
            put(products, at + lag + further, result)


@helper
def rhythms(hops: Room, step: int, scale: Vector, unit: Room, slope: Room, row: Room, at: int, slope_at: int) -> None:
    """Put the regularity and the frequency of the signal, and of its slope, in the ``row``.

    ``hops`` is the ring of ``correlate_hop``'s sums, and ``unit`` the span over its ``scale``.
    """
    products, of_slope, shrink = stack(WINDOW), stack(WINDOW), 1 / scale
    for lag in range(WINDOW):
        value = get(hops, step % HOPS * WINDOW + lag)
        for hop in range(1, HOPS):
            value += get(hops, (step + hop) % HOPS * WINDOW + lag)
        put(products, lag, value * shrink * shrink)

    # The slope's products are the second difference of the signal's, but for a term at each end of the window.
    power = splat(0.0)
    for i in range(WINDOW, SPAN):
        power = multiply_add(get(slope, i), get(slope, i), power)
    put(of_slope, 0, power)
    for lag in range(1, _LAGS):
        ends = get(unit, SPAN - 1) * get(slope, SPAN - lag) - get(unit, WINDOW - 1) * get(slope, WINDOW - lag)
        put(of_slope, lag, 2 * get(products, lag) - get(products, lag - 1) - get(products, lag + 1) + ends)

    _normalise(products, unit)
    _normalise(of_slope, slope)
    _periodicity(products, row, at)
    _periodicity(of_slope, row, slope_at)


@helper
def _normalise(products: Room, samples: Room) -> None:
    """Into the correlations of the last window with the one that ends each lag earlier."""
    newest = earlier = get(products, 0)
    for lag in range(_LAGS):
        if lag:
            entering, leaving = get(samples, WINDOW - lag), get(samples, SPAN - lag)
            earlier += entering * entering - leaving * leaving
        power = newest * earlier
        put(products, lag, where(power > 0, get(products, lag) / sqrt(power), 0.0))


@helper
def _periodicity(correlations: Room, row: Room, at: int) -> None:
    best = peak = tilt = splat(0.0)
    bend, turned = splat(1.0), best < 0
    for lag in range(1, _LAGS // 2):
        before, here, after = get(correlations, lag - 1), get(correlations, lag), get(correlations, lag + 1)
        turned |= here < 0
        again = maximum(get(correlations, 2 * lag - 1), get(correlations, 2 * lag))
        regularity = (here + maximum(again, get(correlations, 2 * lag + 1))) * 0.5
        # Multiples of a period repeat too, and must do clearly better.
        wins = turned & (before < here) & (here >= after) & (regularity > maximum(1.3 * best, best + 0.1))
        best, peak = where(wins, regularity, best), where(wins, lag, peak)
        tilt, bend = where(wins, before - after, tilt), where(wins, before - 2 * here + after, bend)
    put(row, at, best)
    put(row, at + 1, where(peak > 0, RATE / (peak + 0.5 * tilt / bend), 0.0))
