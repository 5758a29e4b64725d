"""Offline change-point analysis of a whole recording: the methods of ``streammoped.segment``."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from inspect import signature
from typing import Any, Literal, get_args, get_origin

from numpy.typing import ArrayLike

from ..errors import InputError, suggest
from .preparation import folded, low_passed, read_input, subsampled
from .result import Change, RowTimes, Segmentation
from .tail_fits import Calendar

__all__ = ["METHODS", "Change", "Segmentation", "segment_array"]

#: The module of each method, which defines ``segment_<method>(x, *, options) -> Segmentation``. The command line makes
#: a flag from each option. Its help text is the docstring's line ``option: text``, which must be a single line.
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
#: Arguments that describe the data or the run, and are not flags of a method. A method receives those that it declares.
CONTEXT = ("channels", "rate", "seed", "progress", "calendar")
#: The methods that accept a folded series, whose segments are then seasons.
_SEASONAL = [name for name, module in METHODS.items() if module == "extremes"]


def segment_array(
    x: ArrayLike,
    method: str,
    *,
    lowpass: float | None,
    subsample: int,
    fold: bool,
    return_period: float,
    dates: ArrayLike | None = None,
    **options: Any,
) -> Segmentation:
    """Find the change points in an array shaped (time, series).

    ``streammoped.segment`` describes the options, and gives their defaults.
    """
    function = method_function(method)
    accepted = _checked_options(function, method, options)
    if not return_period > 0:
        raise InputError(f"return_period is {return_period:g}; give the years, such as 100")
    if fold and method not in _SEASONAL:
        raise InputError(f"{method} does not take a folded series; choose a --method from {', '.join(_SEASONAL)}")
    data = whole = read_input(x, options.get("channels"), options.get("rate"), dates)
    data = subsampled(data if lowpass is None else low_passed(data, lowpass), subsample)
    if fold:
        data = whole = folded(data)
        if options.get("pool", "auto") == "auto":
            options["pool"] = "raw"  # All years measure the same quantity, so differences between them are real.
    calendar = Calendar(data.rows_per_year, return_period, fold) if data.rows_per_year else None
    options |= {"channels": data.channels, "rate": data.rate, "calendar": calendar}
    result = function(data.x, **{name: value for name, value in options.items() if name in accepted})
    result = result.counted_in(data.step, len(whole.x), data.labels)
    analysed = data.x if result.analysed is None else result.analysed
    result = replace(result, remarks=data.remarks + result.remarks, times=RowTimes(whole.rate), given=analysed)
    if fold and calendar:
        from .extremes.change_years import with_change_years

        return with_change_years(result, calendar, options.get("seed", 0))
    return result


def _checked_options(function: Callable[..., Segmentation], method: str, options: dict[str, Any]) -> list[str]:
    """Check ``options`` against the signature of ``function``, and return the names of the options that it takes."""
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
    return accepted


def method_function(method: str) -> Callable[..., Segmentation]:
    """Import and return the function that implements ``method``."""
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; {suggest(method, METHODS)}")
    return getattr(import_module(f".{METHODS[method]}", __name__), "segment_" + method.replace("-", "_"))
