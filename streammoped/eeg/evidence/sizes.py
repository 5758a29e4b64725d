"""The rate, the windows and the bands that all of the evidence shares."""

RATE = 64
STEP_SECONDS = 0.5
#: In samples: a step, the window that is measured, and that window with the one before it.
HOP, WINDOW, SPAN = 32, 128, 256
#: In a window.
HOPS = WINDOW // HOP
TOP_HZ = 25
#: The rules' bands, in Hz.
BANDS = {"delta": (1.0, 3.0), "theta": (3.0, 7.5), "alpha": (7.5, 13.0), "beta": (13.0, float(TOP_HZ))}
