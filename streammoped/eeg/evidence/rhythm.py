"""Measures a window's rhythm from its autocorrelation.

The regularity is the mean correlation of the window with the signal one and two periods earlier. The frequency is that
of the period with the best regularity.
"""

from ..._jit import helper
from ...lanes.memory import Room, get, put, stack
from ...lanes.vector import Vector, maximum, multiply_add, splat, sqrt, where
from .sizes import HOP, HOPS_PER_WINDOW, RATE, SPAN, WINDOW

#: The number of lags that are correlated. It covers twice the longest period, and one lag more.
_LAGS = WINDOW - 2
#: A regularity, and a frequency in Hz. Both are 0 where there is no rhythm.
_Rhythm = tuple[Vector, Vector]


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
        for offset, result in enumerate((a, b, c, d, e, f, g, h)):
            put(products, at + lag + offset, result)


@helper
def measure_rhythms(ring: Room, step: int, scale: Vector, scaled: Room, slope: Room) -> tuple[_Rhythm, _Rhythm]:
    """Return the rhythm of the signal and the rhythm of its first difference.

    ``ring`` holds the sums from ``correlate_hop``. ``scaled`` is the span divided by ``scale``, and ``slope`` is the
    first difference of that.
    """
    products, slope_products, inverse_scale = stack(WINDOW), stack(WINDOW), 1 / scale
    for lag in range(WINDOW):
        value = get(ring, step % HOPS_PER_WINDOW * WINDOW + lag)
        for hop in range(1, HOPS_PER_WINDOW):
            value += get(ring, (step + hop) % HOPS_PER_WINDOW * WINDOW + lag)
        put(products, lag, value * inverse_scale * inverse_scale)

    # The slope's products are the second difference of the signal's, except for a term at each end of the window.
    power = splat(0.0)
    for i in range(WINDOW, SPAN):
        power = multiply_add(get(slope, i), get(slope, i), power)
    put(slope_products, 0, power)
    for lag in range(1, _LAGS):
        at_end = get(scaled, SPAN - 1) * get(slope, SPAN - lag)
        at_start = get(scaled, WINDOW - 1) * get(slope, WINDOW - lag)
        second_difference = 2 * get(products, lag) - get(products, lag - 1) - get(products, lag + 1)
        put(slope_products, lag, second_difference + (at_end - at_start))

    _normalise(products, scaled)
    _normalise(slope_products, slope)
    return _best_rhythm(products), _best_rhythm(slope_products)


@helper
def _normalise(products: Room, samples: Room) -> None:
    """Turn the ``products`` into correlations between the last window and the window that ends each lag earlier."""
    newest = earlier = get(products, 0)
    for lag in range(_LAGS):
        if lag:
            entering, leaving = get(samples, WINDOW - lag), get(samples, SPAN - lag)
            earlier += entering * entering - leaving * leaving
        power = newest * earlier
        put(products, lag, where(power > 0, get(products, lag) / sqrt(power), 0.0))


@helper
def _best_rhythm(correlations: Room) -> _Rhythm:
    """Choose the most regular peak after the first zero crossing. A parabola through the peak refines its period."""
    best = period = asymmetry = splat(0.0)
    curvature, crossed_zero = splat(1.0), best < 0
    for lag in range(1, _LAGS // 2):
        before, here, after = get(correlations, lag - 1), get(correlations, lag), get(correlations, lag + 1)
        crossed_zero |= here < 0
        at_two_periods = maximum(get(correlations, 2 * lag - 1), get(correlations, 2 * lag))
        regularity = (here + maximum(at_two_periods, get(correlations, 2 * lag + 1))) * 0.5
        # Multiples of a period correlate too, so a longer lag wins only if it is clearly better.
        wins = crossed_zero & (before < here) & (here >= after) & (regularity > maximum(1.3 * best, best + 0.1))
        best, period = where(wins, regularity, best), where(wins, lag, period)
        asymmetry = where(wins, before - after, asymmetry)
        curvature = where(wins, before - 2 * here + after, curvature)
    return best, where(period > 0, RATE / (period + 0.5 * asymmetry / curvature), 0.0)
