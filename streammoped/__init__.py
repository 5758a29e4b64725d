"""An online change-point monitor for multichannel signals. Research software, not a medical device.

The names below are the public interface. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import simulate as simulate
    from .api.recording import Recording, read
    from .api.replay_result import ReplayResult
    from .api.replaying import replay
    from .api.segmenting import segment
    from .engine import MopedEngine, ReferenceEngine
    from .errors import InputError
    from .events import Event
    from .monitor import Monitor
    from .monitoring.calibration.record import Calibration
    from .offline import Segmentation
    from .settings import Settings

__version__ = "0.1.0"
__all__ = [
    "Calibration",
    "Event",
    "InputError",
    "Monitor",
    "MopedEngine",
    "Recording",
    "ReferenceEngine",
    "ReplayResult",
    "Segmentation",
    "Settings",
    "read",
    "replay",
    "segment",
]

#: The module that defines each public name.
_MODULES = {
    "Calibration": ".monitoring.calibration.record",
    "Event": ".events",
    "InputError": ".errors",
    "Monitor": ".monitor",
    "MopedEngine": ".engine",
    "Recording": ".api.recording",
    "ReferenceEngine": ".engine",
    "ReplayResult": ".api.replay_result",
    "Segmentation": ".offline",
    "Settings": ".settings",
    "read": ".api.recording",
    "replay": ".api.replaying",
    "segment": ".api.segmenting",
}


def _import_name(name: str) -> Any:
    if name == "simulate":
        return import_module(".simulate", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


if not TYPE_CHECKING:  # A type checker that saw this would accept any name, even a misspelt one.
    __getattr__ = _import_name


def __dir__() -> list[str]:
    return __all__
