"""Samples in, events out, with no socket, file or clock. What the signal is, a ``Policy`` tells it.

``pipeline`` leads frames through the stages ``intake``, ``calibration`` and ``tracking``.
"""
