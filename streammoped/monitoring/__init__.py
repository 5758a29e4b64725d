"""The monitor's core, which turns samples into events without using a socket, a file or a clock.

``pipeline`` passes frames through three stages: ``intake``, ``calibration`` and ``tracking``. Everything that depends
on the kind of signal, such as EEG or sensors, comes from a ``Policy``. ``timing`` defines the units of time.
"""
