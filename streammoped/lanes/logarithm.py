"""The natural logarithm of each lane."""

import numpy as np

from .._jit import helper
from .vector import Vector, exponent, mantissa, multiply_add, where

_SMALLEST_NORMAL = float(np.finfo(float).tiny)
_ROOT_2 = float(np.sqrt(2))
_LOG_2 = float(np.log(2))


@helper
def log(x: Vector) -> Vector:
    """Return the logarithm, accurate to a few units in the last place.

    A lane is NaN unless ``x`` is finite, positive and not subnormal.
    """
    m = mantissa(x)
    is_high = m > _ROOT_2
    m = where(is_high, m * 0.5, m)
    # log m = 2 atanh s, and |s| < 0.172, so ten terms of the series are enough. Even and odd terms are summed
    # separately, so that the processor can work on both sums at once.
    s = (m - 1) / (m + 1)
    z = s * s
    w = z * z
    even = multiply_add(multiply_add(multiply_add(multiply_add(w, 2 / 17, 2 / 13), w, 2 / 9), w, 2 / 5), w, 2.0)
    odd = multiply_add(multiply_add(multiply_add(multiply_add(w, 2 / 19, 2 / 15), w, 2 / 11), w, 2 / 7), w, 2 / 3)
    result = multiply_add(exponent(x) + where(is_high, 1.0, 0.0), _LOG_2, s * multiply_add(odd, z, even))
    return where((x >= _SMALLEST_NORMAL) & (x < np.inf), result, np.nan)
