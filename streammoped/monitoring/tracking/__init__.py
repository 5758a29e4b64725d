"""The third stage: running the detectors along the stream, for alerts and change points."""
