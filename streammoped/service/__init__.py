"""The live service. ``Service`` runs one bed inside any asyncio program."""

from typing import TYPE_CHECKING, Any

from .options import ServiceOptions

if TYPE_CHECKING:
    from .embedding import Service

__all__ = ["Service", "ServiceOptions"]


def __getattr__(name: str) -> Any:
    if name != "Service":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .embedding import Service  # Not before: every command reads the options, and this loads the kernels.

    return Service
