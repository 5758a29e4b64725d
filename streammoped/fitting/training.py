"""Trains a model's networks and trees on examples, with scikit-learn."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import Bools
from ..eeg.evidence.model import Model
from ..eeg.evidence.network import INPUT_LIMIT, Network
from ..eeg.evidence.trees import LEAF, Trees
from ..errors import InputError, require
from .examples import ExamplePool, Examples

#: Each network is the mean of this many small ones, which is steadier than one large network.
_MEMBERS = 4
#: The hidden units of each member.
_UNITS = 16
#: A network is trained in this many rounds, each on newly drawn rows.
_ROUNDS = 6
_ROWS_PER_ROUND = 50_000
_TREES = 150
_LEAVES_PER_TREE = 15
#: The rows that the trees are trained on.
_TREE_ROWS = 60_000
#: The trees draw a seizure's step this many times as often as its weight says. Their offset undoes that.
_SEIZURE_EMPHASIS = 3.0
#: The noise added to the standardised inputs. It keeps a model from relying on details that do not generalise.
_ONSET_NOISE = 0.5
_TREE_NOISE = 0.4
_SHAPE_NOISE = 0.3


def fit_model(pool: ExamplePool, seed: int, left_out: Collection[str] = ()) -> Model:
    """Fit a model without any signal of the people who are ``left_out``. It has the default levels."""
    rng = np.random.default_rng(seed)
    onset = _Sampler(pool.onset(left_out), rng)
    network, trees = _fit_network(onset, _ONSET_NOISE), _fit_trees(onset)
    return Model(network, trees, _fit_network(_Sampler(pool.shape(left_out), rng), _SHAPE_NOISE))


class _Sampler:
    """A source of training rows: examples drawn by their weights, standardised, and with noise added."""

    def __init__(self, examples: Examples, rng: np.random.Generator) -> None:
        self._examples, self._rng = examples, rng
        # Standardise by quantiles, since a few steps at the edge of a flat stretch have extreme inputs.
        subset = examples.inputs[:: 1 + len(examples.inputs) // _ROWS_PER_ROUND]
        low, self.centres, high = np.quantile(subset, [0.05, 0.5, 0.95], axis=0).astype(float)
        self.scales = np.maximum((high - low) / 3.3, 1e-3)  # That range is 3.3 standard deviations of a Gaussian.

    def seed(self) -> int:
        return int(self._rng.integers(1 << 31))

    def draw(self, count: int, noise: float, emphasis: float = 1.0) -> tuple[NDArray[np.float32], Bools]:
        examples = self._examples
        weights = examples.weights * np.where(examples.is_seizure, emphasis, 1.0)
        rows = self._rng.choice(len(weights), count, p=weights / weights.sum())
        standard = np.clip((examples.inputs[rows] - self.centres) / self.scales, -INPUT_LIMIT, INPUT_LIMIT)
        noisy = standard.astype(np.float32) + noise * self._rng.standard_normal(standard.shape, np.float32)
        return noisy, examples.is_seizure[rows]


def _fit_network(sampler: _Sampler, noise: float) -> Network:
    classifier = require("sklearn.neural_network", "fit").MLPClassifier
    members = [
        classifier((_UNITS,), alpha=0.08, batch_size=256, learning_rate_init=1e-3, random_state=sampler.seed())
        for _ in range(_MEMBERS)
    ]
    for _ in range(_ROUNDS):
        inputs, labels = sampler.draw(_ROWS_PER_ROUND, noise)
        for member in members:
            member.partial_fit(inputs, labels, classes=[False, True])
    return Network(
        sampler.centres,
        sampler.scales,
        weights=np.hstack([member.coefs_[0] for member in members], dtype=float),
        biases=np.hstack([member.intercepts_[0] for member in members], dtype=float),
        output=np.hstack([member.coefs_[1][:, 0] for member in members], dtype=float) / _MEMBERS,
        offset=np.mean([member.intercepts_[1] for member in members], axis=0, dtype=float),
    )


def _fit_trees(sampler: _Sampler) -> Trees:
    classifier = require("sklearn.ensemble", "fit").HistGradientBoostingClassifier(
        max_iter=_TREES,
        max_leaf_nodes=_LEAVES_PER_TREE,
        max_features=0.25,
        min_samples_leaf=100,
        l2_regularization=30.0,
        max_bins=63,
        early_stopping=False,
        random_state=sampler.seed(),
    )
    standard, labels = sampler.draw(_TREE_ROWS, _TREE_NOISE, _SEIZURE_EMPHASIS)
    inputs = sampler.centres + sampler.scales * standard
    return export_trees(classifier.fit(inputs, labels), inputs[:1000], -np.log(_SEIZURE_EMPHASIS))


def export_trees(classifier: Any, inputs: NDArray[np.floating], shift: float) -> Trees:
    """Convert a fitted classifier to ``Trees``, with ``shift`` added to their log-odds.

    scikit-learn has no public access to them, so the result is checked against its own scores of the ``inputs``.
    """
    roots, rows = [], list[tuple[int, float, int]]()
    try:
        for (predictor,) in classifier._predictors:
            roots.append(root := len(rows))
            order = [0]  # Breadth first, which puts two children next to each other.
            for index in order:
                node = predictor.nodes[index]
                if node["is_leaf"]:
                    rows.append((LEAF, node["value"], 0))
                else:
                    rows.append((node["feature_idx"], node["num_threshold"], root + len(order)))
                    order += [node["left"], node["right"]]
        tested, values, children = map(np.array, zip(*rows, strict=True))
        trees = Trees(np.array(roots), tested, values, children, classifier._baseline_prediction.item() + shift)
        if np.allclose(trees.score(inputs.astype(float)), classifier.decision_function(inputs) + shift):
            return trees
    except (AttributeError, ValueError):
        pass
    raise InputError("this version of scikit-learn keeps its trees in an unknown way; install an earlier one")
