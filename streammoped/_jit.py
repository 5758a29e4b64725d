"""How every kernel is compiled."""

import logging
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

_HELPERS: set[Callable[..., Any]] = set()
#: Why what was compiled could not be kept.
unkept: set[str] = set()

log = logging.getLogger(__name__)


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile serially, without the GIL, and cache the result wherever numba finds room to write.

    With ``_nrt=False`` a kernel can make no array, and its slices cost nothing.
    """

    def compile_lazily(function: F) -> F:
        try:
            compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        except RuntimeError:  # Nowhere is writable: compile at every start instead.
            compiled = numba.njit(**_OPTIONS, **options)(function)
            unkept.add("no folder is writable")
        if store := getattr(compiled, "_cache", None):
            store.save_overload = partial(_unless_full, store.save_overload)
            store.load_overload = partial(_load, store, store.load_overload)
            if index := getattr(store, "_cache_file", None):  # By itself numba misses a change in another file.
                index._source_stamp = (index._source_stamp, _changed(__name__), _sources(function.__globals__))
        return cast(F, compiled)

    return compile_lazily


def helper(function: F) -> F:
    """A part of kernels, which is compiled into them. It makes no array."""
    _HELPERS.add(function)
    return cast(F, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def for_types_of(function: F, *arguments: Any) -> F:
    """A kernel that takes only arguments of these very types, and so does not look at theirs. With dozens of arrays
    in tuples, to look takes longer than the work."""
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _sources(names: Mapping[str, Any]) -> list[tuple[str, float]]:
    """When each module of ours last changed that a module takes compiled code from, at any remove. And the numbers
    that all of them know, since those may be imported too."""
    found, waiting, numbers = {names["__name__"]}, [names], []
    while waiting:
        for key, value in list(waiting.pop().items()):
            is_helper = isinstance(value, FunctionType) and value in _HELPERS
            if is_helper or isinstance(value, ModuleType | Dispatcher | _Intrinsic):
                name = value.__name__ if isinstance(value, ModuleType) else value.__module__
                if name.startswith("streammoped.") and name not in found:
                    found.add(name)
                    waiting.append(vars(sys.modules[name]))
            elif isinstance(value, int | float) and key.isupper():
                numbers.append((key, float(value)))
    return [(name, _changed(name)) for name in sorted(found)] + numbers


@cache
def _changed(module: str) -> float:
    with suppress(OSError):
        return os.stat(sys.modules[module].__file__ or "").st_mtime
    return 0.0


def _load(store: Any, load: Callable[..., Any], *arguments: Any) -> Any:
    """A cache that a power cut has damaged, or that names what this release lacks, is begun again."""
    try:
        found = load(*arguments)
    except Exception:
        found = None
        _unless_full(store.flush)
    if found is None:
        _say_compiling()
    return found


@cache
def _say_compiling() -> None:
    log.info("compiling for this processor, which can take a minute; later runs start at once")


def _unless_full(save: Callable[..., None], *arguments: Any) -> None:
    """numba fails a kernel's first call if the disk has no room for its cache."""
    try:
        save(*arguments)
    except OSError as error:
        unkept.add(error.strerror or str(error))
