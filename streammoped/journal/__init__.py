"""A bed's past: its signal, trends and events on one axis.

A place on that axis is called ``at``, in seconds. In a replay it is the stream's time. Live, it begins at the Unix
time and then counts samples, so it never goes back, whatever the clock or the stream's own time does.
"""
