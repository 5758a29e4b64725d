"""From clips to a model, with scikit-learn."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..eeg.evidence.model import INPUT_LIMIT, Model, Network
from ..errors import require
from .clips import Clip
from .examples import Examples, collect
from .variations import vary

#: Each network is the mean of several small ones, which is steadier than one large one.
_MEMBERS, _UNITS = 6, 16
_ROUNDS, _ROWS_A_ROUND = 8, 50_000
#: Noise on the standardised inputs keeps a network from leaning on fine detail, which does not carry over to others.
_NOISE = 0.5


def fit_model(clips: Sequence[Clip], about: str, seed: int) -> Model:
    rng = np.random.default_rng(seed)
    onset, shape = collect(chain((("real", clip) for clip in clips), vary(clips, rng)), rng)
    return Model(_fit_network(onset, rng), _fit_network(shape, rng), about)


def _fit_network(examples: Examples, rng: np.random.Generator) -> Network:
    classifier = require("sklearn.neural_network", "fit").MLPClassifier
    # Quantiles, since a few steps at the edge of a dead channel are wild.
    low, centres, high = np.quantile(examples.inputs, [0.05, 0.5, 0.95], axis=0).astype(float)
    scales = np.maximum((high - low) / 3.3, 1e-3)
    standard = np.clip((examples.inputs - centres) / scales, -INPUT_LIMIT, INPUT_LIMIT).astype(np.float32)
    chances = examples.weights / examples.weights.sum()
    members = [
        classifier((_UNITS,), alpha=0.08, batch_size=256, learning_rate_init=1e-3, random_state=rng.integers(1 << 31))
        for _ in range(_MEMBERS)
    ]
    for _ in range(_ROUNDS):
        for member in members:
            rows = rng.choice(len(chances), _ROWS_A_ROUND, p=chances)
            noise = _NOISE * rng.standard_normal((len(rows), len(centres)), np.float32)
            member.partial_fit(standard[rows] + noise, examples.is_seizure[rows], classes=[False, True])
    return Network(
        centres,
        scales,
        weights=np.hstack([one.coefs_[0] for one in members], dtype=float),
        biases=np.hstack([one.intercepts_[0] for one in members], dtype=float),
        output=np.hstack([one.coefs_[1][:, 0] for one in members], dtype=float) / _MEMBERS,
        offset=np.mean([one.intercepts_[1] for one in members], axis=0, dtype=float),
    )
