"""The monitor's core, which turns samples into events without using a socket, a file or a clock.

``pipeline`` passes frames through three stages. ``intake`` repairs and filters them, ``calibration`` learns from the
baseline, and ``tracking`` runs the detectors. A ``Policy`` supplies everything that depends on the kind of signal, such
as EEG or sensors, including the rule that then raises warnings and alarms. ``timing`` defines the units of time.
"""
