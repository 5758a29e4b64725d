"""A small neural network, as plain arrays, and the kernel that evaluates it."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import helper, kernel
from ...lanes.memory import get, load, put, stack
from ...lanes.vector import LANES, maximum, minimum, multiply_add, splat, total
from .features import INPUTS, UNSCORED

MAX_UNITS = 1024
#: Inputs are clipped at this many standard deviations, so that the network never extrapolates.
INPUT_LIMIT = 4.0
#: The decimals that a model file keeps.
_DIGITS = 4
#: The number of hidden units that are computed together, in four vectors.
_BLOCK = 4 * LANES
_INPUT_VECTORS = -(-len(INPUTS) // LANES)


class PackedNetwork(NamedTuple):
    """A network in the memory layout that ``network_odds`` reads."""

    #: Each input's centre, and the reciprocal of its scale.
    centres: Floats
    inverse_scales: Floats
    #: For each block of units: a row of weights for each input, then the biases, and the output's weights.
    blocks: Floats
    offset: float


@dataclass(frozen=True)
class Network:
    """A neural network with one hidden layer of rectified linear units. Its output is the log-odds of a seizure.

    A model file stores the fields by these names.
    """

    centres: Floats
    scales: Floats
    #: The hidden layer, shaped (inputs, units) and (units,).
    weights: Floats
    biases: Floats
    #: The output layer, shaped (units,) and (1,).
    output: Floats
    offset: Floats

    def score(self, inputs: Floats, wanted: Bools) -> Floats:
        """Return the log-odds of each ``wanted`` row, and UNSCORED for the others. Extra columns are ignored."""
        scores = np.full(len(inputs), UNSCORED)
        _score(self.packed, np.ascontiguousarray(inputs), wanted, scores)
        return scores

    @cached_property
    def packed(self) -> PackedNetwork:
        rows = np.vstack([self.weights, self.biases, self.output])
        padded = np.pad(rows, ((0, 0), (0, -len(self.biases) % _BLOCK)))
        return PackedNetwork(
            centres=np.array(self.centres, float),
            inverse_scales=np.array(1 / self.scales, float),
            blocks=np.ascontiguousarray(padded.reshape(len(padded), -1, _BLOCK).transpose(1, 0, 2)),
            offset=float(self.offset[0]),
        )

    def to_plain(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name).round(_DIGITS).tolist() for field in fields(self)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], inputs: int) -> "Network":
        """Build a network from a model file's values. Raises ValueError if they are not valid."""
        arrays = [np.array(plain[field.name], dtype=float) for field in fields(cls)]
        units = len(plain["biases"])
        shapes = [(inputs,), (inputs,), (inputs, units), (units,), (units,), (1,)]
        if [array.shape for array in arrays] != shapes or not 0 < units <= MAX_UNITS:
            raise ValueError("the sizes of its arrays do not fit each other")
        network = cls(*arrays)
        if not all((np.abs(array) < 1e6).all() for array in arrays) or network.scales.min() <= 0:
            raise ValueError("it holds impossible numbers")
        return network


@kernel(_nrt=False)
def _score(network: PackedNetwork, inputs: Floats, wanted: Bools, scores: Floats) -> None:
    for row in range(len(inputs)):
        if wanted[row]:
            scores[row] = network_odds(network, inputs[row])


@helper
def network_odds(network: PackedNetwork, inputs: Floats) -> float:
    # Each row is summed in one fixed order, so its score does not depend on which rows are scored with it.
    count, standardised, result = len(network.centres), stack(_INPUT_VECTORS), splat(0.0)
    for at in range(0, count, LANES):
        value = (load(inputs, 0, at) - load(network.centres, 0, at)) * load(network.inverse_scales, 0, at)
        put(standardised, at // LANES, minimum(maximum(value, -INPUT_LIMIT), INPUT_LIMIT))
    biases, output = 4 * count, 4 * (count + 1)  # Where these rows begin in a block, in vectors.
    for index in range(len(network.blocks)):
        block = network.blocks[index]
        a, b, c, d = get(block, biases), get(block, biases + 1), get(block, biases + 2), get(block, biases + 3)
        for at in range(count):
            a = multiply_add(get(block, 4 * at), standardised[at], a)
            b = multiply_add(get(block, 4 * at + 1), standardised[at], b)
            c = multiply_add(get(block, 4 * at + 2), standardised[at], c)
            d = multiply_add(get(block, 4 * at + 3), standardised[at], d)
        for part, hidden in enumerate((a, b, c, d)):
            result = multiply_add(maximum(hidden, 0.0), get(block, output + part), result)
    return float(network.offset + total(result))
