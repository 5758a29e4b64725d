"""A bed's counters, and logging that a flood cannot fill a disk with."""

import logging
import time
from bisect import bisect_left
from collections import Counter
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from ..errors import printable
from ..monitoring.status import Status
from ..states import BedState

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0)
_LOG_EVERY_SECONDS = 10.0

log = logging.getLogger(__name__)


@dataclass
class BedCounters:
    stream: str
    samples: int = 0
    dropped: int = 0
    #: The Unix time of the last sample; 0 before the first.
    last_sample: float = 0.0
    events: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    store_errors: int = 0
    #: From a chunk's arrival to its events: counts by bucket, and their sum in seconds.
    latencies: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BUCKETS) + 1))
    latency_sum: float = 0.0

    def __post_init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def time(self, seconds: float) -> None:
        self.latencies[bisect_left(LATENCY_BUCKETS, seconds)] += 1
        self.latency_sum += seconds

    def snapshot(self, state: BedState, status: Status | None = None) -> dict[str, Any]:
        """A bed's health in plain values, for metrics here or on another machine. A running bed adds to it."""
        health = {name: copy(value) for name, value in vars(self).items() if not name.startswith("_")}
        health |= {"state": state.value, "connected": False, "lag": 0.0, "rate": None, "wrong_rate": False}
        health |= {"sinks": {}, "failing_sinks": [], "store_failing": False, "alarms": [], "warnings": []}
        health |= {"trends": {}, "alarm_share": None, "journal_failing": False, "short_of_room": False}
        health |= {"recorded": 0, "recorded_bytes": 0, "unrecorded": 0.0}
        if status is None:
            return health | {"evidence": 0.0, "bad_channels": 0, "detectors": {}}
        return health | {
            "evidence": status.evidence,
            "bad_channels": sum(problem not in (None, "mains") for problem in status.quality.values()),
            "detectors": {name: vars(one) for name, one in status.detectors.items()},
        }

    def warn(self, topic: str, message: str) -> None:
        if (now := time.monotonic()) >= self._quiet_until.get(topic, 0.0):
            self._quiet_until[topic] = now + _LOG_EVERY_SECONDS
            log.warning(printable(f"{self.stream}: {message}")[:400])
