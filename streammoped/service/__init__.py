"""The live service. ``Service`` runs one bed inside any asyncio program.

Samples go from the ``Source`` through the ``Receiver`` and the ``MonitorLoop`` to the ``Monitor``, which the
``MonitorManager`` creates and restores. Events go through ``Bed.emit`` to the ``Outbox`` and then to each ``Sink``.
"""

from typing import TYPE_CHECKING, Any

from .options import ServiceOptions

if TYPE_CHECKING:
    from .embedding import Service

__all__ = ["Service", "ServiceOptions"]


def __getattr__(name: str) -> Any:
    if name != "Service":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .embedding import Service  # Imported late, so that importing ServiceOptions does not load numba.

    return Service
