"""Offline change-point analysis, as in the papers."""

from collections.abc import Callable
from importlib import import_module
from inspect import signature
from typing import Any, Literal, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats
from ..errors import InputError, suggest
from .result import Change, Segmentation

__all__ = ["METHODS", "Change", "Segmentation", "segment"]

#: Each method's module in this package, and its function: ``f(x, *, typed options) -> Segmentation``.
METHODS = {
    "moped": "moped",
    "fresped": "fresped",
    "vccp": "vccp",
    "gpd-lrt": "extremes",
    "bernoulli": "extremes",
    "multinomial": "extremes",
    "quantile": "extremes",
    "multi-quantile": "extremes",
    "kim-lee": "extremes",
    "gpd-kl": "gpd_kl",
}
#: What is known about the data. Every method accepts these; those that have a use for one receive it.
CONTEXT = ("channels", "rate", "seed", "progress")


def segment(x: ArrayLike, method: str = "moped", **options: Any) -> Segmentation:
    """Find the change points of ``x``, shaped (time, series) or (time,).

    ``options`` are the method's own (see its page in the docs), and for any method ``channels`` (names),
    ``rate`` (Hz), ``seed`` and ``progress`` (called with steps done and their total).
    """
    function = method_function(method)
    parameters = signature(function).parameters
    accepted = list(parameters)[1:]
    for name, value in options.items():
        if name not in accepted and name not in CONTEXT:
            raise InputError(f"{method} has no option {name!r}; {suggest(name, accepted)}")
        kind = parameters[name].annotation if name in accepted else None
        if get_origin(kind) is Literal and value not in get_args(kind):
            raise InputError(f"unknown {name} {value!r}; {suggest(str(value), get_args(kind))}")
    if options.get("seed", 0) < 0:
        raise InputError("the seed is negative; choose 0 or more")
    data = _as_matrix(x)
    names = options.get("channels")
    options["channels"] = tuple(map(str, range(data.shape[1]) if names is None else names))
    if len(options["channels"]) != data.shape[1]:
        raise InputError(f"{len(options['channels'])} channel names for {data.shape[1]} series; give one each")
    if len(bad := np.argwhere(~np.isfinite(data))):
        row, column = bad[0]
        raise InputError(
            f"sample {row + 1} of series {options['channels'][column]} is missing or infinite "
            f"({len(bad)} in all); fill or remove them"
        )
    return function(data, **{name: value for name, value in options.items() if name in accepted})


def method_function(method: str) -> Callable[..., Segmentation]:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {suggest(method, METHODS)}")
    return getattr(import_module(f".{METHODS[method]}", __name__), "segment_" + method.replace("-", "_"))


def _as_matrix(x: ArrayLike) -> Floats:
    try:
        data = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the data are not numeric; pass an array shaped (time, series)") from None
    if data.ndim not in (1, 2) or data.size == 0:
        raise InputError(f"the data have shape {data.shape}; pass a non-empty array shaped (time, series)")
    return np.ascontiguousarray(data.reshape(len(data), -1))
