"""Collects the clips of a whole corpus in bounded memory, and checks that they are enough to fit on."""

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from .clips import LEAD_SECONDS, MIN_SEIZURE_SECONDS, Clip

MIN_PEOPLE = 3
MIN_SEIZURES = 10
MIN_BACKGROUND_MINUTES = 30
_MAX_FOLDS = 5
#: The most clips that are kept, by whether they hold a seizure: about 400 MB. Of more, a random sample is kept.
MAX_CLIPS = {True: 4000, False: 8000}


class Collection:
    """A reservoir sample of the clips of a corpus, with counts of all clips that were added."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._kept: dict[bool, list[Clip]] = {True: [], False: []}
        self._seen = {True: 0, False: 0}
        #: These three count only clips with a lead. Keys of (recording, start) count all channels as one.
        self._people: set[str] = set()
        self._seizures: set[tuple[int, float]] = set()
        self._background_seconds: dict[tuple[int, float], float] = {}
        self._recordings = 0

    @property
    def clips(self) -> list[Clip]:
        return self._kept[True] + self._kept[False]

    def add(self, clips: Iterable[Clip]) -> None:
        """Add the clips of one recording."""
        self._recordings += 1
        for clip in clips:
            is_seizure, key = clip.onset is not None, (self._recordings, clip.start)
            if is_seizure and clip.has_lead:
                self._people.add(clip.person)
                self._seizures.add(key)
            elif clip.has_lead:
                self._background_seconds[key] = clip.seconds - LEAD_SECONDS
            kept = self._kept[is_seizure]
            self._seen[is_seizure] += 1
            if len(kept) < MAX_CLIPS[is_seizure]:
                kept.append(clip)
            elif (index := self._rng.integers(self._seen[is_seizure])) < len(kept):
                kept[index] = clip

    def folds(self, people: Iterable[str]) -> list[set[str]]:
        """Split the ``people`` into groups to leave out in turn. Those with seizures are spread evenly."""
        ordered = sorted(set(people), key=lambda person: (person not in self._people, person))
        count = min(_MAX_FOLDS, len(self._people))
        return [set(ordered[first::count]) for first in range(count)]

    def describe(self) -> str:
        """Describe how much data there is. Raises InputError if it is too little to fit on."""
        seizures, people, minutes = len(self._seizures), len(self._people), sum(self._background_seconds.values()) / 60
        found = f"{seizures} seizure(s) of {people} person(s), "
        found += f"each of {MIN_SEIZURE_SECONDS:g} s or more after {LEAD_SECONDS:g} s of signal or more"
        if seizures < MIN_SEIZURES or people < MIN_PEOPLE:
            raise InputError(
                f"too few to fit on: {found}; give at least {MIN_SEIZURES} seizures of {MIN_PEOPLE} people, "
                "and --people if their names do not tell them apart"
            )
        if minutes < MIN_BACKGROUND_MINUTES:
            raise InputError(
                f"too little background to fit on: {minutes:.0f} min; "
                f"give at least {MIN_BACKGROUND_MINUTES} min that lie 5 min or more from a seizure"
            )
        return f"{found}, and {minutes / 60:.1f} h of background"
