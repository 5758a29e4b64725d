"""Short gaps, which the windows carry on across, and whether there are too many of them."""

#: A shorter gap than this is bridged.
MAX_BRIDGE_SECONDS = 1.0
#: A gap also spoils the signal around it: for twice its own length, and at most for this long.
_SPOILT_SECONDS = 0.2
#: Each second that is received makes up for this much. The stream is lossy while more than the second value is
#: not made up for, and no more than the third is remembered.
_RECOVERY, _LOSSY_SECONDS, _MOST_SECONDS = 0.3, 3.0, 5.0


class Dropouts:
    def __init__(self, patience: float) -> None:
        self._patience = patience
        #: The seconds that were not made up for, at the end of the last gap.
        self._owed = self._last_end = 0.0

    def __bool__(self) -> bool:
        """Whether there has been one."""
        return bool(self._owed)

    def add(self, began: float, seconds: float) -> None:
        owed = self._owed_at(began) + seconds + min(2 * seconds, _SPOILT_SECONDS)
        self._owed, self._last_end = min(owed, _MOST_SECONDS * self._patience), began + seconds

    def is_lossy(self, now: float) -> bool:
        return self._owed_at(now) > _LOSSY_SECONDS * self._patience

    def _owed_at(self, now: float) -> float:
        return max(self._owed - _RECOVERY * max(now - self._last_end, 0.0), 0.0)

    def state(self) -> list[float]:
        return [self._owed, self._last_end]

    def load(self, state: list[float]) -> None:
        self._owed, self._last_end = state
