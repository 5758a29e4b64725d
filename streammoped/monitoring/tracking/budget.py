"""Keeping a detector's alerts to the rate that was asked for, on a signal that is not like its baseline."""

from dataclasses import dataclass, field

#: The past that counts, unless a lower rate needs a longer one to hold this many alerts.
_PAST_SECONDS, _FEWEST_ALERTS = 4 * 3600.0, 4
#: Peaks in an alarm, or this near to one, do not count, so that a seizure does not hide the next.
_AROUND_ALARM_SECONDS = 45.0
#: One artefact in the first minutes says little. Until each of these times, one more peak is passed over.
_GRACE_SECONDS = (300.0, 900.0)
_MOST_PEAKS = 2000


@dataclass
class AlertBudget:
    """``factor`` raises the resampled threshold to the k-th highest peak of the past, where k is the number of
    alerts that was allowed in it. A future like that past then has the allowed rate. It is never below 1."""

    factor: float = 1.0
    #: The seconds watched, and until which of them peaks are passed over.
    seconds: float = 0.0
    muted_until: float = 0.0
    #: The largest statistic over its resampled threshold, in the last two intervals and so far in this one.
    highs: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    #: [height, time], highest first.
    peaks: list[list[float]] = field(default_factory=list)

    def note(self, ratio: float) -> None:
        self.highs[2] = max(self.highs[2], ratio)

    def follow(self, seconds: float, in_alarm: bool, alerts_per_hour: float) -> None:
        """End an interval of ``seconds``."""
        self.seconds = now = self.seconds + seconds
        before, height, after = self.highs
        self.highs = [height, after, 0.0]
        if in_alarm:
            self.muted_until = now + _AROUND_ALARM_SECONDS
            self.peaks = [peak for peak in self.peaks if peak[1] <= now - _AROUND_ALARM_SECONDS]
        elif height > max(1.0, before) and height >= after and now > self.muted_until:
            self.peaks.append([float(f"{height:.6g}"), now])

        if not self.peaks:
            self.factor = 1.0
            return
        rate = alerts_per_hour / 3600
        past = max(_PAST_SECONDS, _FEWEST_ALERTS / rate)
        kept = min(round(4 * rate * past), _MOST_PEAKS)  # Spares, for when higher ones grow old.
        self.peaks = sorted((peak for peak in self.peaks if peak[1] > now - past), reverse=True)[:kept]
        rank = max(1, round(rate * min(now, past))) + sum(now < until for until in _GRACE_SECONDS)
        self.factor = self.peaks[rank - 1][0] if len(self.peaks) >= rank else 1.0
