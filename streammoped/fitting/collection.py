"""The clips of a whole corpus, in bounded memory, and whether they are enough to fit on."""

from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from .clips import LEAD, SHORTEST_SEIZURE, Clip

MIN_PEOPLE, MIN_SEIZURES, MIN_BACKGROUND_MINUTES = 3, 10, 30
FOLDS = 5
#: Of seizures' clips, and of the background's. Past these a random sample is kept: about 400 MB.
MAX_CLIPS = {True: 4000, False: 8000}


class Collection:
    """A bounded sample of the clips of a corpus, with counts of all that it was given."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._kept: dict[bool, list[Clip]] = {True: [], False: []}
        self._seen = {True: 0, False: 0}
        #: The people and the seizures that have a lead, each as (recording, time); and the background's clips.
        self._people: set[str] = set()
        self._seizures: set[tuple[int, float]] = set()
        self._background: dict[tuple[int, float], float] = {}
        self._recordings = 0

    @property
    def clips(self) -> list[Clip]:
        return self._kept[True] + self._kept[False]

    def add(self, clips: Iterable[Clip]) -> None:
        """Those of one recording."""
        self._recordings += 1
        for clip in clips:
            is_seizure, place = clip.onset is not None, (self._recordings, clip.start)
            if is_seizure and clip.has_lead:
                self._people.add(clip.person)
                self._seizures.add(place)
            elif clip.has_lead:
                self._background[place] = clip.seconds - LEAD
            kept = self._kept[is_seizure]
            self._seen[is_seizure] += 1
            if len(kept) < MAX_CLIPS[is_seizure]:
                kept.append(clip)
            elif (index := self._rng.integers(self._seen[is_seizure])) < len(kept):
                kept[index] = clip

    def folds(self, people: Iterable[str]) -> list[set[str]]:
        """Groups of the ``people``, to leave out in turn. Those with seizures are spread evenly over them."""
        ordered = sorted(set(people), key=lambda person: (person not in self._people, person))
        count = min(FOLDS, len(self._people))
        return [set(ordered[first::count]) for first in range(count)]

    def describe(self) -> str:
        """Raises InputError where there is too little."""
        seizures, people, minutes = len(self._seizures), len(self._people), sum(self._background.values()) / 60
        found = f"{seizures} seizure(s) of {people} person(s), "
        found += f"each of {SHORTEST_SEIZURE:g} s or more after {LEAD:g} s of signal or more"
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
