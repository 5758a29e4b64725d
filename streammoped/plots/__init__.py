"""Figures of replays and of offline results. They need matplotlib, from the ``plot`` extra."""
