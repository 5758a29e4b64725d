"""The evidence for a seizure: how much each channel looks like one, twice a second.

The signal passes through these modules in order:

1. ``steps`` resamples it to 64 Hz and cuts it into steps of half a second.
2. ``measures`` and ``rhythm`` measure the amplitude and the shape of each channel at each step.
3. ``features`` smooths the measures and compares them with the channel's recent past.
4. ``scorer`` turns the features into the log-odds of a seizure, with a fitted ``model`` (a ``network`` and ``trees``).
   The fixed ``rules`` then lower the log-odds of eye blinks.
5. ``accumulation`` sums the log-odds over time, until they reach the level of a warning or an alarm.

``baseline`` learns what these stages need from the baseline.
"""
