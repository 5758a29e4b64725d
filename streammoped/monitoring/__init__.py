"""The monitor: samples in, events out, with no socket, file or clock."""
