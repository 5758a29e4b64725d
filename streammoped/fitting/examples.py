"""From clips to the weighted steps that the networks learn from."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools, Floats
from ..eeg.evidence.features import RISES, SHAPE_INPUTS, Features, summarise
from ..eeg.evidence.model import has_risen
from ..eeg.evidence.sizes import HOP, RATE
from ..eeg.evidence.steps import Stepper
from .clips import LEAD, Clip

#: The seconds of a seizure that each network learns from. An onset is marked before much shows.
_ONSET_SECONDS, _SHAPE_SECONDS = (2.0, 25.0), (6.0, 45.0)
_UNSURE_BEFORE_ONSET = 3.0
#: The chance that a step of background is kept: if it is well over its baseline, and otherwise.
_CLEAR_RISE, _KEEP_RISEN, _KEEP_OTHER = 0.7, 0.6, 0.08
#: What each kind of clip weighs. The seizures' shares add up to a tenth of the real background.
_SEIZURES = {"real": 0.028, "varied": 0.056, "discharge": 0.016}
_BACKGROUND = {"real": 1.0, "varied": 0.1, "misleading": 0.3, "artefact": 0.2, "louder": 0.1, "another": 0.2}


@dataclass(frozen=True)
class Examples:
    inputs: NDArray[np.float32]
    is_seizure: Bools
    weights: Floats


@dataclass(frozen=True)
class _Steps:
    """Of one clip, and all seizure or all not. ``weights`` undoes the thinning."""

    kind: str
    person: str
    is_seizure: bool
    inputs: NDArray[np.float32]
    weights: Floats


def collect(clips: Iterable[tuple[str, Clip]], rng: np.random.Generator) -> tuple[Examples, Examples]:
    """The examples for the network that judges onsets, and for the one that judges shape."""
    onset: list[_Steps] = []
    shape: list[_Steps] = []
    for kind, clip in clips:
        times, seen, inputs = _inputs(clip)
        since = times - (np.inf if clip.onset is None else clip.onset)
        before = seen & (since < -_UNSURE_BEFORE_ONSET)
        scored = seen & has_risen(inputs) & (times > LEAD) & clip.has_lead
        likely = np.where(inputs[:, RISES].max(axis=1) > _CLEAR_RISE, _KEEP_RISEN, _KEEP_OTHER)
        # Without a baseline to tell by, every step of a seizure is taken to show it.
        showing = scored if clip.has_lead else seen
        for group, is_seizure, rows, chance, columns in (
            (onset, False, before & scored, likely, None),
            (onset, True, scored & _within(since, _ONSET_SECONDS), 1.0, None),
            (shape, False, before, _KEEP_OTHER, len(SHAPE_INPUTS)),
            (shape, True, showing & _within(since, _SHAPE_SECONDS), 1.0, len(SHAPE_INPUTS)),
        ):
            chances = np.broadcast_to(chance, len(times))
            if (kept := rows & (rng.random(len(times)) < chances)).any():
                part = inputs[kept, :columns].astype(np.float32)
                group.append(_Steps(kind, clip.person, is_seizure, part, 1 / chances[kept]))
    return _weigh(onset), _weigh(shape)


def _inputs(clip: Clip) -> tuple[Floats, Bools, Floats]:
    """As the monitor would have made them, had it known of the seizure from its onset."""
    steps = Stepper(1, RATE).advance(clip.samples.astype(float)[:, None], 0)
    ends = np.array(steps.ends, int)
    times, trust, measures = ends / RATE, clip.trust[ends // HOP - 1], steps.measures
    lead = measures[(times <= LEAD) & (trust == 2)]
    normal = summarise(lead) if len(lead) else np.zeros((1, 2, measures.shape[2]))
    ordinary = (trust == 2) & (times < (np.inf if clip.onset is None else clip.onset))
    inputs = Features.begin(normal).advance(measures, (trust > 0)[:, None], ordinary[:, None])
    return times, (trust > 0) & (len(lead) > 0), inputs[:, 0]


def _within(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values > limits[0]) & (values <= limits[1])


def _weigh(parts: list[_Steps]) -> Examples:
    """A seizure counts the same however long it is, and a person by the root of how many they have."""
    clips = Counter((one.kind, one.person) for one in parts if one.is_seizure)
    weights, totals = [], Counter[tuple[str, bool]]()
    for one in parts:
        share = 1 / max(len(one.weights), 20) / np.sqrt(clips[one.kind, one.person]) if one.is_seizure else 1.0
        weights.append(share * one.weights)
        totals[one.kind, one.is_seizure] += weights[-1].sum()
    for one, weight in zip(parts, weights, strict=True):
        weight *= (_SEIZURES if one.is_seizure else _BACKGROUND).get(one.kind, 0.0) / totals[one.kind, one.is_seizure]
    labels = [np.full(len(one.weights), one.is_seizure) for one in parts]
    return Examples(np.concatenate([one.inputs for one in parts]), np.concatenate(labels), np.concatenate(weights))
