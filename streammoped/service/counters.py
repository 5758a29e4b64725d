"""A bed's counters for the metrics, and its rate-limited log messages."""

import logging
import time
from bisect import bisect_left
from collections import Counter
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from ..errors import printable
from ..states import BedState

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
_LOG_EVERY_SECONDS = 10.0

log = logging.getLogger(__name__)


@dataclass
class BedCounters:
    """The counts of what a bed has received, dropped and sent since the program started."""

    stream: str
    samples: int = 0
    dropped: int = 0
    #: The Unix time of the last sample; 0 before the first.
    last_sample: float = 0.0
    events: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    store_errors: int = 0
    #: A histogram of the seconds from a chunk's arrival to its events, and their sum.
    latencies: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BUCKETS) + 1))
    latency_sum: float = 0.0
    _quiet_until: dict[str, float] = field(default_factory=dict)

    def add_latency(self, seconds: float) -> None:
        self.latencies[bisect_left(LATENCY_BUCKETS, seconds)] += 1
        self.latency_sum += seconds

    def snapshot(self, state: BedState) -> dict[str, Any]:
        """Return the counts, with an idle bed's values for all other metrics. A running bed overwrites those."""
        health = {name: copy(value) for name, value in vars(self).items() if not name.startswith("_")}
        health |= {"state": state.value, "connected": False, "lag": 0.0, "rate": None, "wrong_rate": False}
        health |= {"evidence": 0.0, "bad_channels": 0, "detectors": {}, "alarms": [], "warnings": []}
        health |= {"sinks": {}, "store_failing": False, "trends": {}, "alarm_share": None, "journal_failing": False}
        return health | {"low_on_space": False, "recorded": 0, "recorded_bytes": 0, "unrecorded": 0.0}

    def warn(self, topic: str, message: str) -> None:
        """Log a warning, at most once in 10 s for each topic, so that a repeating fault cannot fill the disk."""
        if (now := time.monotonic()) >= self._quiet_until.get(topic, 0.0):
            self._quiet_until[topic] = now + _LOG_EVERY_SECONDS
            log.warning(printable(f"{self.stream}: {message}")[:400])
