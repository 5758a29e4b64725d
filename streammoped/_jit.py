"""How every kernel is compiled."""

from collections.abc import Callable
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
            return cast(F, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # Nowhere is writable: compile at every start instead.
            return cast(F, numba.njit(**settings)(function))

    return compile_lazily
