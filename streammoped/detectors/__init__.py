"""The interface for writing a streaming detector (see docs/guides/plugins.md), and the built-in detectors."""

from .base import Detector, Window, WorkingSignal, strongest, windowed

__all__ = ["Detector", "Window", "WorkingSignal", "strongest", "windowed"]
