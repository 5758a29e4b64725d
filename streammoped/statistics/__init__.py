"""The mathematics that the detectors and the offline methods share. It knows nothing of streams."""
