"""The MOPED statistic T(G, t), updated at every sample."""

from .compiled import MopedEngine
from .reference import ReferenceEngine

__all__ = ["MopedEngine", "ReferenceEngine"]
