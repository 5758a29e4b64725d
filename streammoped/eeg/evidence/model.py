"""The fitted scorer: two small networks, and the file that keeps them."""

import threading
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import helper, kernel
from ...errors import InputError
from ...lanes.memory import get, load, put, stack
from ...lanes.vector import LANES, maximum, minimum, multiply_add, splat, total
from ...monitoring.sealed import SealedFormat, write_whole
from .features import INPUTS, RISES, SHAPE_INPUTS

SHIPPED = Path(__file__).with_name("model.json")
_FORMAT = SealedFormat("model", 1, "make it again with 'streammoped fit', or leave out --model")
MAX_UNITS = 1024
#: Inputs are cut off at this many standard deviations, so that nothing is extrapolated.
INPUT_LIMIT = 4.0
#: The log-odds of a step that is not scored.
UNSCORED = -9.0
#: Only steps with a band this far over its median (as a logarithm: 1.35 times) are scored against the baseline.
LEAST_RISE = 0.3
_DIGITS = 4
_PARSING = threading.Lock()
#: So many units are summed at a time.
_BLOCK = 4 * LANES
_INPUT_VECTORS = -(-len(INPUTS) // LANES)


def has_risen(inputs: Floats) -> Bools:
    return inputs[..., RISES].max(axis=-1) > LEAST_RISE


class Packed(NamedTuple):
    """A network as ``score_row`` reads it."""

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
    def packed(self) -> Packed:
        rows = np.pad(np.vstack([self.weights, self.biases, self.output]), ((0, 0), (0, -len(self.biases) % _BLOCK)))
        blocks = np.ascontiguousarray(rows.reshape(len(rows), -1, _BLOCK).transpose(1, 0, 2))
        return Packed(np.array([self.centres, 1 / self.scales], float), blocks, float(self.offset[0]))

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


@dataclass(frozen=True)
class Model:
    #: Judges a step against the baseline; and by its shape alone, which serves where the baseline is in question.
    onset: Network
    shape: Network
    #: What it was fitted on, for people.
    about: str

    def save(self, path: str | Path) -> None:
        networks = {"onset": self.onset.to_plain(), "shape": self.shape.to_plain()}
        write_whole(path, _FORMAT.text({"about": self.about, "inputs": INPUTS, **networks}))


def load_model(path: str | Path | None) -> Model:
    """The shipped one where there is no ``path``. The beds of a ward share one copy."""
    raw = _FORMAT.read(path or SHIPPED)
    with _PARSING:
        return _parse(raw, str(path or SHIPPED))


@lru_cache(maxsize=8)
def _parse(raw: bytes, name: str) -> Model:
    def build(content: dict[str, Any]) -> Model:
        if tuple(content["inputs"]) != INPUTS:
            raise InputError(f"the model {name} was fitted on other inputs than this release's; {_FORMAT.remedy}")
        onset = Network.from_plain(content["onset"], len(INPUTS))
        return Model(onset, Network.from_plain(content["shape"], len(SHAPE_INPUTS)), str(content["about"]))

    return _FORMAT.parse(raw, name, build)


@kernel(_nrt=False)
def _score(network: Packed, inputs: Floats, wanted: Bools, scores: Floats) -> None:
    for row in range(len(inputs)):
        if wanted[row]:
            scores[row] = score_row(network, inputs[row])


@helper
def score_row(network: Packed, inputs: Floats) -> float:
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
