"""An online change-point monitor for multichannel signals. Research software, not a medical device.

The names below are the public interface. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .engine import MopedEngine, ReferenceEngine
    from .errors import InputError
    from .events import Event
    from .monitor import Monitor
    from .monitoring.calibration.record import Calibration
    from .offline import Segmentation, segment
    from .settings import Settings

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "Event",
    "InputError",
    "Monitor",
    "MopedEngine",
    "ReferenceEngine",
    "Segmentation",
    "Settings",
    "segment",
]

#: The module that defines each public name.
_MODULES = {
    "Calibration": ".monitoring.calibration.record",
    "Event": ".events",
    "InputError": ".errors",
    "Monitor": ".monitor",
    "MopedEngine": ".engine",
    "ReferenceEngine": ".engine",
    "Segmentation": ".offline",
    "Settings": ".settings",
    "segment": ".offline",
}


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module(".simulate", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
