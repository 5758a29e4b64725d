"""From clips to the weighted steps that the networks and the trees learn from."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats
from ..eeg.evidence.features import RISES, SHAPE_INPUTS, Features, has_risen, summarise
from ..eeg.evidence.sizes import HOP, RATE
from ..eeg.evidence.steps import Stepper
from ..errors import InputError
from .clips import LEAD, Clip

#: From these seconds of a seizure on, each kind of example is taken. An onset is marked before much shows.
_ONSET_FROM, _SHAPE_FROM = 2.0, 6.0
_UNSURE_BEFORE_ONSET = 3.0
#: The chance that a step of background is kept: if it is well over its baseline, and otherwise.
_CLEAR_RISE, _KEEP_RISEN, _KEEP_OTHER = 0.7, 0.6, 0.08
#: What each kind of clip weighs. The seizures' shares add up to about an eighth of the real background.
_SEIZURES = {"real": 0.028, "varied": 0.056, "discharge": 0.016, "overlaid": 0.03}
_BACKGROUND = {
    "real": 1.0,
    "varied": 0.1,
    "misleading": 0.3,
    "artefact": 0.2,
    "louder": 0.1,
    "another": 0.2,
    "overlaid control": 0.1,
}
#: The signal before real onsets weighs this much more, however little there is of it. It is the only background that
#: is sure to come from the same patients and amplifiers as the seizures.
_BEFORE_ONSETS = {"onset": 0.2, "shape": 1.0}


class TooFewExamples(InputError):
    """The error for a fit that has no step of a seizure, or none of background."""


@dataclass(frozen=True)
class Examples:
    """Rows of inputs, with a label and a weight for each."""

    inputs: NDArray[np.float32]
    is_seizure: Bools
    weights: Floats


@dataclass(frozen=True)
class _Steps:
    """Some steps of one clip, which are all seizure or all background."""

    kind: str
    person: str
    #: Everybody whose signal is in the clip.
    people: frozenset[str]
    is_seizure: bool
    is_before_onset: bool
    inputs: NDArray[np.float32]
    #: One over the chance with which each step was kept.
    weights: Floats


class ExamplePool:
    """The training steps of all clips and their variations, measured once. A fit can leave out any of the people."""

    def __init__(self, clips: Iterable[tuple[str, Clip]], rng: np.random.Generator) -> None:
        """Each clip comes with the name of its kind."""
        self._onset: list[_Steps] = []
        self._shape: list[_Steps] = []
        for kind, clip in clips:
            self._add(kind, clip, rng)

    def onset(self, left_out: Collection[str]) -> Examples:
        """For judging a step against its baseline."""
        return _weigh([one for one in self._onset if one.people.isdisjoint(left_out)], _BEFORE_ONSETS["onset"])

    def shape(self, left_out: Collection[str]) -> Examples:
        """For judging a step by its shape alone."""
        return _weigh([one for one in self._shape if one.people.isdisjoint(left_out)], _BEFORE_ONSETS["shape"])

    def _add(self, kind: str, clip: Clip, rng: np.random.Generator) -> None:
        times, seen, inputs = _inputs(clip)
        since = times - (np.inf if clip.onset is None else clip.onset)
        before = seen & (since < -_UNSURE_BEFORE_ONSET)
        scored = seen & has_risen(inputs) & (times > LEAD) & clip.has_lead
        has_real_onset = clip.onset is not None and kind in ("real", "varied")
        likely = np.where(has_real_onset | (inputs[:, RISES].max(axis=1) > _CLEAR_RISE), _KEEP_RISEN, _KEEP_OTHER)
        # Without a baseline to tell by, every step of a seizure is taken to show it.
        showing = scored if clip.has_lead else seen
        people = clip.mixed_with | {clip.person}

        def sample(rows: Bools, values: Floats, chance: Floats | float, *, is_seizure: bool) -> list[_Steps]:
            """Keep each of the ``rows`` with the given chance, if this kind of clip has a weight."""
            if kind not in (_SEIZURES if is_seizure else _BACKGROUND):
                return []
            chances = np.broadcast_to(chance, len(times))
            if not (kept := rows & (rng.random(len(times)) < chances)).any():
                return []
            is_before_onset, thinned = has_real_onset and not is_seizure, values[kept].astype(np.float32)
            return [_Steps(kind, clip.person, people, is_seizure, is_before_onset, thinned, 1 / chances[kept])]

        self._onset += sample(before & scored, inputs, likely, is_seizure=False)
        self._onset += sample(scored & (since > _ONSET_FROM), inputs, 1.0, is_seizure=True)
        if not kind.startswith("overlaid"):  # An overlaid seizure has the shape of its original, only less clearly.
            shapes = inputs[:, : len(SHAPE_INPUTS)]
            self._shape += sample(before, shapes, _KEEP_RISEN / 2 if has_real_onset else _KEEP_OTHER, is_seizure=False)
            self._shape += sample(showing & (since > _SHAPE_FROM), shapes, 1.0, is_seizure=True)


def _inputs(clip: Clip) -> tuple[Floats, Bools, Floats]:
    """As the monitor makes them until it raises an alarm: what is normal goes on moving during a seizure."""
    steps = Stepper(1, RATE).advance(clip.samples.astype(float)[:, None], 0)
    ends = np.array(steps.ends, int)
    times, trust, measures = ends / RATE, clip.trust[ends // HOP - 1], steps.measures
    lead = measures[(times <= LEAD) & (trust == 2)]
    normal = summarise(lead) if len(lead) else np.zeros((1, 2, measures.shape[2]))
    inputs = Features.begin(normal).advance(measures, (trust > 0)[:, None], (trust == 2)[:, None])
    return times, (trust > 0) & (len(lead) > 0), inputs[:, 0]


def _weigh(parts: list[_Steps], before_onsets: float) -> Examples:
    """A seizure counts the same however long it is, and a person by the root of how many they have."""
    if {one.is_seizure for one in parts} != {True, False}:
        raise TooFewExamples("either the seizures or the background never rise over their baselines; give more of both")
    clips = Counter((one.kind, one.person) for one in parts if one.is_seizure)
    weights, totals = [], Counter[tuple[str, bool]]()
    for one in parts:
        share = 1 / max(len(one.weights), 20) / np.sqrt(clips[one.kind, one.person]) if one.is_seizure else 1.0
        weights.append(share * one.weights)
        totals[one.kind, one.is_seizure] += weights[-1].sum()
    steps_before = sum(len(one.weights) for one in parts if one.is_before_onset)
    for one, weight in zip(parts, weights, strict=True):
        weight *= (_SEIZURES if one.is_seizure else _BACKGROUND)[one.kind] / totals[one.kind, one.is_seizure]
        weight += before_onsets / steps_before if one.is_before_onset else 0.0
    labels = [np.full(len(one.weights), one.is_seizure) for one in parts]
    return Examples(np.concatenate([one.inputs for one in parts]), np.concatenate(labels), np.concatenate(weights))
