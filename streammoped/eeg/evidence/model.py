"""The fitted model and its alarm levels, and the file that stores them."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...monitoring.json_format import JsonFormat, write_whole
from .features import INPUTS, SHAPE_INPUTS
from .network import Network
from .trees import Trees

SHIPPED = Path(__file__).with_name("model.json")
_FORMAT = JsonFormat("model", 2, "make it again with 'streammoped fit', or leave out --model", cached_files=8)


@dataclass(frozen=True)
class Levels:
    """The levels at which a model's evidence raises an event, at the default sensitivity.

    The defaults are for a model of version 1, which has no levels of its own.
    """

    #: The summed evidence that raises a warning and an alarm, in log-odds times seconds.
    warning: float = 4.5
    alarm: float = 19.0
    #: The log-odds by shape above which a baseline is suspect.
    baseline: float = 0.4

    def __post_init__(self) -> None:
        if not (0 < self.warning <= self.alarm < 1e6 and abs(self.baseline) < 1e6):
            raise ValueError("its levels are impossible")


@dataclass(frozen=True)
class Model:
    """Everything that ``fit`` learns. The scorer's log-odds are the mean of those of ``onset`` and ``trees``."""

    #: These two score a step against the baseline. A model of version 1 has no trees, and uses the network alone.
    onset: Network
    trees: Trees
    #: Scores a step by its shape alone. It checks a baseline, and decides whether the baseline adapts during an alarm.
    shape: Network
    levels: Levels = Levels()
    #: Free text that says what the model was fitted on.
    about: str = ""

    def save(self, path: str | Path) -> None:
        parts = {"onset": self.onset.to_plain(), "trees": self.trees.to_plain(), "shape": self.shape.to_plain()}
        write_whole(path, _FORMAT.text({"about": self.about, "levels": asdict(self.levels), "inputs": INPUTS, **parts}))


def load_model(path: str | Path | None) -> Model:
    """Load the model at ``path``, or the shipped model if there is no path. The beds of a ward share one copy."""
    return _FORMAT.load(path or SHIPPED, _parse)


def _parse(raw: bytes, name: str) -> Model:
    def build(content: dict[str, Any]) -> Model:
        if tuple(content["inputs"]) != INPUTS:
            raise InputError(f"the model {name} was fitted on other inputs than this release's; {_FORMAT.remedy}")
        onset = Network.from_plain(content["onset"], len(INPUTS))
        shape = Network.from_plain(content["shape"], len(SHAPE_INPUTS))
        trees, levels = Trees(), Levels()
        if "trees" in content or "levels" in content:  # Version 1 has neither, and needs no other migration.
            trees = Trees.from_plain(content["trees"], len(INPUTS))
            levels = Levels(*(float(content["levels"][level]) for level in asdict(levels)))
        return Model(onset, trees, shape, levels, str(content["about"]))

    return _FORMAT.parse(raw, name, build)
