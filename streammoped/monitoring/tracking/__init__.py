"""The third stage: it runs the detectors along the stream, and reports their alerts and changes."""
