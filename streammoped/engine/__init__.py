"""Engines that update the MOPED statistic T(G, t) at every sample."""

from .compiled import MopedEngine
from .reference import ReferenceEngine

__all__ = ["MopedEngine", "ReferenceEngine"]
