"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile serially, without the GIL, and cache the result wherever numba finds room to write.

    The cache does not notice edits to a callee in another file, so a kernel calls only its file's kernels.
    """

    def compile_lazily(function: F) -> F:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            compiled = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # Nowhere is writable: compile at every start instead.
            return cast(F, numba.njit(**settings)(function))
        if cache := getattr(compiled, "_cache", None):
            cache.save_overload = partial(_unless_full, cache.save_overload)
        return cast(F, compiled)

    return compile_lazily


def _unless_full(save: Callable[..., None], *arguments: Any) -> None:
    """numba fails a kernel's first call if the disk has no room for its cache."""
    with suppress(OSError):
        save(*arguments)
