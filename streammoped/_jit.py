"""Decorators that compile functions with numba, and the upkeep of numba's disk cache.

A *kernel* is a compiled function that Python can call. A *helper* is compiled into the kernels that call it.
"""

import hashlib
import logging
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

_HELPERS: set[Callable[..., Any]] = set()
#: The reasons, if any, why compiled code could not be saved to the disk cache.
cache_failures: set[str] = set()

log = logging.getLogger(__name__)


def kernel(**options: Any) -> Callable[[F], F]:
    """Return a decorator that compiles a function on its first call and caches the result on disk.

    The kernel runs on one thread and releases the GIL. ``options`` are passed to ``numba.njit``. With ``_nrt=False``
    numba does no reference counting: the kernel cannot allocate arrays, but taking a slice costs nothing.
    """

    def compile_lazily(function: F) -> F:
        try:
            compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        except RuntimeError:  # Nowhere is writable: compile at every start instead.
            compiled = numba.njit(**_OPTIONS, **options)(function)
            cache_failures.add("no folder is writable")
        if disk_cache := getattr(compiled, "_cache", None):
            disk_cache.save_overload = partial(_write_cache, disk_cache.save_overload)
            disk_cache.load_overload = partial(_load_or_reset, disk_cache, disk_cache.load_overload)
            # numba's own stamp covers only the kernel's file, and older versions use its modification time. That time
            # changes when a container image is pulled, so this stamp is of the contents of all that the kernel uses.
            if index := getattr(disk_cache, "_cache_file", None):
                index._source_stamp = (_source_hash(__name__), _dependencies(function.__globals__))
        return cast(F, compiled)

    return compile_lazily


def helper(function: F) -> F:
    """Mark a function to be inlined into the kernels that call it. It cannot allocate arrays."""
    _HELPERS.add(function)
    return cast(F, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def for_types_of(function: F, *arguments: Any) -> F:
    """Compile a kernel for the types of ``arguments``, and return an entry point that skips numba's type dispatch.

    The caller must always pass exactly these types. With dozens of arrays in tuples, dispatch takes longer than the
    kernel's own work.
    """
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _dependencies(names: Mapping[str, Any]) -> list[tuple[str, str | float]]:
    """Return the values that must be unchanged for a module's cached kernels to be valid.

    ``names`` is the module's namespace. The result has a hash of the module, and of every streammoped module from which
    it imports compiled code, directly or indirectly. It also has their numeric constants, which numba compiles in.
    """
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
    return [*((name, _source_hash(name)) for name in sorted(found)), *numbers]


@cache
def _source_hash(module: str) -> str:
    with suppress(OSError):
        return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).hexdigest()
    return ""


def _load_or_reset(disk_cache: Any, load: Callable[..., Any], *arguments: Any) -> Any:
    """Load a kernel from the cache. Clear a cache that is damaged, or that refers to code that this release lacks."""
    try:
        found = load(*arguments)
    except Exception:
        found = None
        _write_cache(disk_cache.flush)
    if found is None:
        _log_compiling_once()
    return found


@cache
def _log_compiling_once() -> None:
    log.info("compiling for this processor, which can take a minute; later runs start at once")


def _write_cache(save: Callable[..., None], *arguments: Any) -> None:
    """Call ``save`` and record any failure. Otherwise a full disk would make a kernel's first call raise an error."""
    try:
        save(*arguments)
    except OSError as error:
        cache_failures.add(error.strerror or str(error))
