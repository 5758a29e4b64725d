"""Finds a detector by name in the entry-point group ``streammoped.detectors``, which lists the built-in ones too."""

from functools import cache
from inspect import isabstract

from ..errors import InputError
from ..plugins import load_plugin
from .base import Detector

#: The advice that ends every error about a faulty detector plugin.
REMEDY = "fix the package that registers it, or leave it out of --detectors"


@cache
def detector_class(name: str) -> type[Detector]:
    """Load the class registered as ``name``. Raise InputError unless it is a complete Detector with that name."""
    kind = load_plugin("detectors", name)
    if not (isinstance(kind, type) and issubclass(kind, Detector)) or isabstract(kind):
        raise InputError(f"the detector {name!r} is not a complete subclass of Detector; {REMEDY}")
    if getattr(kind, "name", None) != name:
        raise InputError(f"the class registered as the detector {name!r} has another name; {REMEDY}")
    return kind
