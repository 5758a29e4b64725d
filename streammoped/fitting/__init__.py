"""Fits the scorer's model to annotated recordings.

Recordings are cut into ``clips``, of which a ``collection`` keeps a bounded sample. Synthetic ``variations`` are added,
and the steps of all clips become weighted ``examples`` for ``training``. The alarm ``levels`` are then chosen on people
who were left out of the fit.
"""
