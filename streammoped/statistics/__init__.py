"""Statistical routines on arrays, shared by the streaming detectors and the offline methods."""
