"""The streaming detectors, one a module, each imported only when it is used."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Detector

DETECTORS = {
    "moped": "moped.Moped",
    "tails": "tails.Tails",
    "fresped": "fresped.Fresped",
    "gpd-kl": "gpd_kl.GpdKl",
    "vccp": "vccp.Vccp",
}


def detector_class(name: str) -> "type[Detector]":
    module, _, attribute = DETECTORS[name].partition(".")
    return getattr(import_module(f".{module}", __name__), attribute)
