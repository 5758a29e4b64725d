"""The summary at the end of a replay, and the choice of which events are printed before it."""

from collections import Counter

from ..display import duration_text
from ..eeg.reasons import listed
from ..events import Event
from ..journal.durations import AlarmTotals
from ..monitoring.status import Status

#: When episode alarms are on, these types of event are counted in the summary instead of being printed.
_ROUTINE = ("alert", "change", "quality", "warning_end")


class ReplaySummary:
    """Counts the events of one replay, and formats the totals."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._alerts = Counter[str]()
        self._faults = Counter[str]()
        self._episodes = AlarmTotals("episode")
        self._gap_seconds = 0.0
        self._has_alarms = True
        self._hidden = 0
        #: When the monitor first had a calibration, in seconds.
        self.ready_at = 0.0

    def add(self, event: Event) -> None:
        kind = event.get("kind") if event.type in ("alarm", "warning") else None
        self._counts[f"{kind} {event.type}" if kind else event.type] += 1
        self._episodes.take(event)
        if event.type == "ready":
            self._has_alarms = event["alarms"]
            self.ready_at = event.time if self._counts["ready"] == 1 else self.ready_at
        elif event.type == "alert":
            self._alerts[event["detector"]] += 1
        elif event.type == "quality" and not event["ok"]:
            self._faults[event["channel"]] += 1
        elif event.type == "gap":
            self._gap_seconds += event["duration"]

    def hide_if_routine(self, event: Event) -> bool:
        """Return whether to leave the event unprinted, and if so count it. Call this after ``add``.

        A channel's first fault, and anything about the baseline, is always printed.
        """
        routine = self._has_alarms and event.type in _ROUTINE
        first_fault = event.type == "quality" and not event["ok"] and self._faults[event["channel"]] == 1
        of_baseline = event.get("kind") == "baseline" or event.get("problem") == "no-baseline"
        if routine and not (first_fault or of_baseline):
            self._hidden += 1
            return True
        return False

    def headline(self, stream: str, seconds: float) -> str:
        """Return the one-line summary that is logged with ``--json``."""
        counts = self._counts
        alarms = counts["episode alarm"] + counts["technical alarm"]
        warnings = counts["episode warning"] + counts["baseline warning"]
        tally = f"{alarms} alarm(s), {counts['alert']} alert(s), {counts['change']} change(s), {warnings} warning(s)"
        return f"{stream}: {seconds:g} s replayed: {tally}"

    @staticmethod
    def title(stream: str, seconds: float) -> str:
        return f"{stream}: {duration_text(seconds)} replayed"

    def lines(self, stream: str, status: Status) -> list[str]:
        """Return the full summary, as the command prints it."""
        lines = [self.title(stream, status.time), *(f"  {name:<17} {text}" for name, text in self.rows(status))]
        return lines + ([f"  --all shows {self._hidden} more event(s)"] if self._hidden else [])

    def rows(self, status: Status) -> list[tuple[str, str]]:
        """Return each total's name and text."""
        counts = self._counts
        bad = [f"{name} ({problem})" for name, problem in status.quality.items() if problem]
        suspect_baseline = ", and a suspect baseline" if counts["baseline warning"] else ""
        rows = {
            "episode alarms": f"{counts['episode alarm']}, of {self._episodes.seconds:.0f} s in all",
            "warnings": f"{counts['episode warning']}{suspect_baseline}",
            "technical alarms": str(counts["technical alarm"]),
            "alerts": _by_name(self._alerts),
            "changes": str(counts["change"]),
            "channel faults": _by_name(self._faults) + (f"; at the end: {listed(bad)}" if bad else ""),
            "gaps": f"{counts['gap']}, of {self._gap_seconds:g} s in all" if counts["gap"] else "0",
        }
        if not self._has_alarms:
            rows["episode alarms"] = rows["warnings"] = "off"
        elif not counts["episode alarm"]:
            rows["episode alarms"] = "0"
        return list(rows.items())


def _by_name(counts: Counter[str]) -> str:
    """Return the total, followed by the count for each name."""
    if not counts:
        return "0"
    parts = [f"{name} {count}" for name, count in counts.most_common()]
    return f"{counts.total()} ({listed(parts)})"
