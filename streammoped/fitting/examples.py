"""Turns clips into the weighted examples that the networks and the trees learn from. Each example is one step.

Onset examples train the parts of the model that score a step against its baseline. Shape examples train the network
that uses no baseline.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats
from ..eeg.evidence.features import SHAPE_INPUTS, FeatureBatch, Features, has_risen, normal_values
from ..eeg.evidence.rules import GOOD, UNUSABLE
from ..eeg.evidence.sizes import HOP, RATE
from ..eeg.evidence.steps import Stepper
from ..errors import InputError
from .clips import LEAD_SECONDS, Clip

#: Onset examples of a seizure start this long after its onset, since an onset is marked before much shows.
_ONSET_DELAY_SECONDS = 2.0
#: Shape examples of a seizure start this long after its onset.
_SHAPE_DELAY_SECONDS = 6.0
#: Steps within this time before an onset are not used, since their label is uncertain.
_UNSURE_SECONDS = 3.0
#: A step of background has clearly risen if its largest log-rise is above this.
_CLEAR_LOG_RISE = 0.7
#: The chance of keeping a step of background that has clearly risen, or that precedes a real onset.
_KEEP_RISEN = 0.6
#: The chance of keeping any other step of background.
_KEEP_OTHER = 0.08
#: A seizure with fewer examples than this weighs less in proportion.
_FULL_SEIZURE_STEPS = 20
#: The total weight of the seizure steps of each kind of clip. Together they weigh about an eighth of real background.
_SEIZURE_WEIGHTS = {"real": 0.028, "varied": 0.056, "discharge": 0.016, "overlaid": 0.03}
#: The total weight of the background steps of each kind of clip.
_BACKGROUND_WEIGHTS = {
    "real": 1.0,
    "varied": 0.1,
    "misleading": 0.3,
    "artefact": 0.2,
    "louder": 0.1,
    "another": 0.2,
    "overlaid control": 0.1,
}
#: The steps before real onsets share this extra weight, however few they are. They are the only background that is
#: sure to come from the same patients and amplifiers as the seizures.
_PRE_ONSET_WEIGHTS = {"onset": 0.2, "shape": 1.0}


class TooFewExamples(InputError):
    """The error for a fit that has no step of a seizure, or none of background."""


@dataclass(frozen=True)
class Examples:
    """Rows of inputs, with a label and a weight for each."""

    inputs: NDArray[np.float32]
    is_seizure: Bools
    weights: Floats


@dataclass(frozen=True)
class _ClipSteps:
    """Some steps of one clip, which are all seizure or all background."""

    kind: str
    person: str
    #: Everybody whose signal is in the clip.
    people: frozenset[str]
    is_seizure: bool
    is_before_onset: bool
    inputs: NDArray[np.float32]
    #: The reciprocal of the chance with which each step was kept.
    weights: Floats


class ExamplePool:
    """The training steps of all clips and their variations, measured once. A fit can leave out any of the people."""

    def __init__(self, clips: Iterable[tuple[str, Clip]], rng: np.random.Generator) -> None:
        """Measure the clips. Each comes with the name of its kind, as ``vary`` yields them."""
        self._onset: list[_ClipSteps] = []
        self._shape: list[_ClipSteps] = []
        for kind, clip in clips:
            self._add(kind, clip, rng)

    def onset(self, left_out: Collection[str]) -> Examples:
        """Return the examples for scoring a step against its baseline, without the people who are ``left_out``."""
        return _weigh([part for part in self._onset if part.people.isdisjoint(left_out)], _PRE_ONSET_WEIGHTS["onset"])

    def shape(self, left_out: Collection[str]) -> Examples:
        """Return the examples for scoring a step by its shape alone, without the people who are ``left_out``."""
        return _weigh([part for part in self._shape if part.people.isdisjoint(left_out)], _PRE_ONSET_WEIGHTS["shape"])

    def _add(self, kind: str, clip: Clip, rng: np.random.Generator) -> None:
        times, usable, (inputs, log_rises) = _measure_clip(clip)
        since_onset = times - (np.inf if clip.onset is None else clip.onset)
        background = usable & (since_onset < -_UNSURE_SECONDS)
        scored = usable & has_risen(log_rises) & (times > LEAD_SECONDS) & clip.has_lead
        has_real_onset = clip.onset is not None and kind in ("real", "varied")
        keep_chance = np.where(has_real_onset | (log_rises > _CLEAR_LOG_RISE), _KEEP_RISEN, _KEEP_OTHER)
        # Without a baseline the rise is unknown, so every usable step of a seizure is taken to show it.
        showing = scored if clip.has_lead else usable
        people = clip.mixed_with | {clip.person}

        def sample(rows: Bools, values: Floats, chance: Floats | float, *, is_seizure: bool) -> list[_ClipSteps]:
            """Keep each of the ``rows`` with the given chance, if this kind of clip has a weight."""
            if kind not in (_SEIZURE_WEIGHTS if is_seizure else _BACKGROUND_WEIGHTS):
                return []
            chances = np.broadcast_to(chance, len(times))
            if not (kept := rows & (rng.random(len(times)) < chances)).any():
                return []
            steps = _ClipSteps(
                kind=kind,
                person=clip.person,
                people=people,
                is_seizure=is_seizure,
                is_before_onset=has_real_onset and not is_seizure,
                inputs=values[kept].astype(np.float32),
                weights=1 / chances[kept],
            )
            return [steps]

        self._onset += sample(background & scored, inputs, keep_chance, is_seizure=False)
        self._onset += sample(scored & (since_onset > _ONSET_DELAY_SECONDS), inputs, 1.0, is_seizure=True)
        if not kind.startswith("overlaid"):  # An overlaid seizure has the shape of its original, only less clearly.
            shapes = inputs[:, : len(SHAPE_INPUTS)]
            shape_chance = _KEEP_RISEN / 2 if has_real_onset else _KEEP_OTHER
            self._shape += sample(background, shapes, shape_chance, is_seizure=False)
            self._shape += sample(showing & (since_onset > _SHAPE_DELAY_SECONDS), shapes, 1.0, is_seizure=True)


def _measure_clip(clip: Clip) -> tuple[Floats, Bools, FeatureBatch]:
    """Return each step's time, whether it is usable, and its features.

    The normal values keep adapting during a seizure, as they do in the monitor until it raises an alarm.
    """
    steps = Stepper(1, RATE).advance(clip.samples.astype(float)[:, None], 0)
    ends = np.array(steps.ends, int)
    times, trust, measures = ends / RATE, clip.trust[ends // HOP - 1], steps.measures
    usable, good = trust != UNUSABLE, trust == GOOD
    lead = measures[(times <= LEAD_SECONDS) & good]
    normal = normal_values(lead) if len(lead) else np.zeros((1, 2, measures.shape[2]))
    batch = Features.create(normal).advance(measures, usable[:, None], good[:, None])
    only_channel = FeatureBatch(batch.inputs.squeeze(axis=1), batch.log_rises.squeeze(axis=1))
    return times, usable & (len(lead) > 0), only_channel


def _weigh(parts: list[_ClipSteps], pre_onset_weight: float) -> Examples:
    """Join and weight the steps. Long seizures count no more than short ones, and a person counts by the square root of
    their number of seizure clips.
    """
    if {part.is_seizure for part in parts} != {True, False}:
        raise TooFewExamples("either the seizures or the background never rise over their baselines; give more of both")
    clips = Counter((part.kind, part.person) for part in parts if part.is_seizure)
    weights, totals = [], Counter[tuple[str, bool]]()
    for part in parts:
        share = 1.0
        if part.is_seizure:
            share = 1 / max(len(part.weights), _FULL_SEIZURE_STEPS) / np.sqrt(clips[part.kind, part.person])
        weights.append(share * part.weights)
        totals[part.kind, part.is_seizure] += weights[-1].sum()
    steps_before = sum(len(part.weights) for part in parts if part.is_before_onset)
    for part, weight in zip(parts, weights, strict=True):
        kind_weights = _SEIZURE_WEIGHTS if part.is_seizure else _BACKGROUND_WEIGHTS
        weight *= kind_weights[part.kind] / totals[part.kind, part.is_seizure]
        weight += pre_onset_weight / steps_before if part.is_before_onset else 0.0
    labels = [np.full(len(part.weights), part.is_seizure) for part in parts]
    return Examples(np.concatenate([part.inputs for part in parts]), np.concatenate(labels), np.concatenate(weights))
