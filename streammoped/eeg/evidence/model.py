"""The fitted scorer: two small networks, and the file that keeps them."""

from dataclasses import dataclass, fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Bools, Floats
from ..._jit import kernel
from ...errors import InputError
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
_LEAST_RISE = 0.3
_DIGITS = 4


def has_risen(inputs: Floats) -> Bools:
    return inputs[..., RISES].max(axis=-1) > _LEAST_RISE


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
        return _score(inputs, wanted, self.centres, self.scales, self.weights, self.biases, self.output, self.offset)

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
    return _parse(_FORMAT.read(path or SHIPPED), str(path or SHIPPED))


@lru_cache(maxsize=8)
def _parse(raw: bytes, name: str) -> Model:
    def build(content: dict[str, Any]) -> Model:
        if tuple(content["inputs"]) != INPUTS:
            raise InputError(f"the model {name} was fitted on other inputs than this release's; {_FORMAT.remedy}")
        onset = Network.from_plain(content["onset"], len(INPUTS))
        return Model(onset, Network.from_plain(content["shape"], len(SHAPE_INPUTS)), str(content["about"]))

    return _FORMAT.parse(raw, name, build)


@kernel()
def _score(
    inputs: Floats,
    wanted: Bools,
    centres: Floats,
    scales: Floats,
    weights: Floats,
    biases: Floats,
    output: Floats,
    offset: Floats,
) -> Floats:
    # Row by row and in a fixed order, so that a score does not depend on what is scored with it.
    scores = np.full(len(inputs), UNSCORED)
    hidden = np.empty(len(biases))
    for row in np.flatnonzero(wanted):
        hidden[:] = biases
        for index in range(len(centres)):
            value = min(max((inputs[row, index] - centres[index]) / scales[index], -INPUT_LIMIT), INPUT_LIMIT)
            for unit in range(len(hidden)):
                hidden[unit] += value * weights[index, unit]
        scores[row] = offset[0]
        for unit in range(len(hidden)):
            scores[row] += max(hidden[unit], 0.0) * output[unit]
    return scores
