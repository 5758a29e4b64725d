"""Raises a detector's thresholds to hold the requested rate of alerts, on a signal that differs from its baseline."""

from dataclasses import dataclass, field

#: Peaks are remembered for this long.
_HORIZON_SECONDS = 4 * 3600.0
#: At a low rate of alerts the horizon is extended, until it allows this many.
_MIN_ALERTS_IN_HORIZON = 4
#: Peaks during an alarm or this close to one are ignored, so that one seizure does not hide the next.
_AROUND_ALARM_SECONDS = 45.0
#: An early artefact says little about the rate. Before each of these times, one more of the highest peaks is ignored.
_GRACE_SECONDS = (300.0, 900.0)
_MAX_PEAKS = 2000
#: The columns of ``AlertBudget.peaks``.
_HEIGHT, _TIME = range(2)


@dataclass
class AlertBudget:
    """Computes the factor by which a detector's calibrated thresholds are raised.

    The factor is the k-th highest recent peak of the statistic over its calibrated threshold, where k is the number of
    alerts allowed in that time. If the signal continues as it was, alerts then come at the allowed rate. The factor is
    never below 1.

    Checkpoints store the fields by name.
    """

    factor: float = 1.0
    #: The seconds monitored so far. The other times are on this clock.
    seconds: float = 0.0
    #: Peaks are ignored until this time, because of an alarm.
    muted_until: float = 0.0
    #: The highest ratio in each of the last two intervals, and so far in the current one.
    highs: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    #: A [height, time] for each interval that was a local maximum, highest first.
    peaks: list[list[float]] = field(default_factory=list)

    def record(self, ratio: float) -> None:
        """Record a ratio of the statistic to its calibrated threshold, in the current interval."""
        self.highs[-1] = max(self.highs[-1], ratio)

    def end_interval(self, seconds: float, in_alarm: bool, alerts_per_hour: float) -> None:
        """End the current interval, which lasted ``seconds``, and update ``factor``."""
        self.seconds = now = self.seconds + seconds
        before, height, after = self.highs
        self.highs = [height, after, 0.0]
        if in_alarm:
            self.muted_until = now + _AROUND_ALARM_SECONDS
            self.peaks = [peak for peak in self.peaks if peak[_TIME] <= now - _AROUND_ALARM_SECONDS]
        elif height > max(1.0, before) and height >= after and now > self.muted_until:
            self.peaks.append([float(f"{height:.6g}"), now])

        if not self.peaks:
            self.factor = 1.0
            return
        alerts_per_second = alerts_per_hour / 3600
        horizon = max(_HORIZON_SECONDS, _MIN_ALERTS_IN_HORIZON / alerts_per_second)
        # Keep more peaks than are needed now, because the highest ones will expire.
        kept = min(round(4 * alerts_per_second * horizon), _MAX_PEAKS)
        self.peaks = sorted((peak for peak in self.peaks if peak[_TIME] > now - horizon), reverse=True)[:kept]
        allowed = max(1, round(alerts_per_second * min(now, horizon)))
        rank = allowed + sum(now < until for until in _GRACE_SECONDS)
        self.factor = self.peaks[rank - 1][_HEIGHT] if len(self.peaks) >= rank else 1.0
