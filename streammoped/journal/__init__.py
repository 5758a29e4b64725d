"""A bed's journal: its signal, trends and events, each with a position on one time axis.

A position on that axis is called ``at``, and is in seconds. In a replay it is the stream's time. On a live bed it
starts at the Unix time and then advances with the samples, so it never goes back, even if the clock does.
"""
