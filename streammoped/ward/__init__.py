"""Monitors many beds at once: in this process, in worker processes, or on Ray."""
