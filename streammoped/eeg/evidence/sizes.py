"""The sampling rate, window lengths and frequency bands that the modules of the evidence share."""

#: In Hz. Every stream is resampled to this rate before it is measured.
RATE = 64
STEP_SECONDS = 0.5
#: The samples from one step to the next.
HOP = 32
#: The samples that are measured at each step (2 s).
WINDOW = 128
#: The samples in a window and the window before it. The autocorrelation needs both.
SPAN = 256
HOPS_PER_WINDOW = WINDOW // HOP
#: The highest frequency in a step's spectrum.
TOP_HZ = 25
#: The bands in Hz that the blink rule, the usual powers and an event's field ``bands`` use. The scorer has its own.
RULE_BANDS = {"delta": (1.0, 3.0), "theta": (3.0, 7.5), "alpha": (7.5, 13.0), "beta": (13.0, float(TOP_HZ))}
