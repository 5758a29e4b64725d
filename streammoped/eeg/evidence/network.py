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
#: Inputs are cut off at this many standard deviations, so that nothing is extrapolated.
INPUT_LIMIT = 4.0
_DIGITS = 4
#: So many units are summed at a time.
_BLOCK = 4 * LANES
_INPUT_VECTORS = -(-len(INPUTS) // LANES)


class PackedNetwork(NamedTuple):
    """A network as ``network_odds`` reads it."""

    #: The centres, and one over the scales.
    standards: Floats
    #: For each block of units: a row of weights for each input, then the biases, and the output's weights.
    blocks: Floats
    offset: float


@dataclass(frozen=True)
class Network:
    """One hidden layer of rectified units over standardised inputs. Its output is the log-odds of a seizure."""

    centres: Floats
    scales: Floats
    #: Shaped (inputs, units), (units,), (units,) and (1,).
    weights: Floats
    biases: Floats
    output: Floats
    offset: Floats

    def score(self, inputs: Floats, wanted: Bools) -> Floats:
        """For each ``wanted`` row of ``inputs``, of which it reads as many columns as it has inputs."""
        scores = np.full(len(inputs), UNSCORED)
        _score(self.packed, np.ascontiguousarray(inputs), wanted, scores)
        return scores

    @cached_property
    def packed(self) -> PackedNetwork:
        rows = np.pad(np.vstack([self.weights, self.biases, self.output]), ((0, 0), (0, -len(self.biases) % _BLOCK)))
        blocks = np.ascontiguousarray(rows.reshape(len(rows), -1, _BLOCK).transpose(1, 0, 2))
        return PackedNetwork(np.array([self.centres, 1 / self.scales], float), blocks, float(self.offset[0]))

    def to_plain(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name).round(_DIGITS).tolist() for one in fields(self)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], inputs: int) -> "Network":
        arrays = [np.array(plain[one.name], dtype=float) for one in fields(cls)]
        units = len(plain["biases"])
        shapes = [(inputs,), (inputs,), (inputs, units), (units,), (units,), (1,)]
        if [array.shape for array in arrays] != shapes or not 0 < units <= MAX_UNITS:
            raise ValueError("the sizes of its arrays do not fit each other")
        if not all((np.abs(array) < 1e6).all() for array in arrays) or arrays[1].min() <= 0:
            raise ValueError("it holds impossible numbers")
        return cls(*arrays)


@kernel(_nrt=False)
def _score(network: PackedNetwork, inputs: Floats, wanted: Bools, scores: Floats) -> None:
    for row in range(len(inputs)):
        if wanted[row]:
            scores[row] = network_odds(network, inputs[row])


@helper
def network_odds(network: PackedNetwork, inputs: Floats) -> float:
    # In a fixed order, so that a score does not depend on what is scored with it.
    count, standard, result = network.standards.shape[1], stack(_INPUT_VECTORS), splat(0.0)
    for at in range(0, count, LANES):
        value = (load(inputs, 0, at) - load(network.standards, 0, at)) * load(network.standards, 1, at)
        put(standard, at // LANES, minimum(maximum(value, -INPUT_LIMIT), INPUT_LIMIT))
    for index in range(len(network.blocks)):
        block = network.blocks[index]
        a, b, c, d = (
            get(block, 4 * count),
            get(block, 4 * count + 1),
            get(block, 4 * count + 2),
            get(block, 4 * count + 3),
        )
        for at in range(count):
            a = multiply_add(get(block, 4 * at), standard[at], a)
            b = multiply_add(get(block, 4 * at + 1), standard[at], b)
            c = multiply_add(get(block, 4 * at + 2), standard[at], c)
            d = multiply_add(get(block, 4 * at + 3), standard[at], d)
        for part, hidden in enumerate((a, b, c, d)):
            result = multiply_add(maximum(hidden, 0.0), get(block, 4 * (count + 1) + part), result)
    return float(network.offset + total(result))
