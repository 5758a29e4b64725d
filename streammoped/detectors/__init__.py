"""The streaming detectors, one a module, and what it takes to write another (docs/embedding.md)."""

from .base import Detector, Window, WorkingSignal, strongest, windowed

__all__ = ["Detector", "Window", "WorkingSignal", "strongest", "windowed"]
