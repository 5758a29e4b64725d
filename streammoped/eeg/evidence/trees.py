"""Gradient-boosted decision trees, as plain arrays, and the kernel that evaluates them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ..._jit import helper, kernel

MAX_NODES = 200_000
MAX_DEPTH = 32
#: The value in ``Trees.inputs`` that marks a leaf.
LEAF = -1
#: The decimals that a model file keeps.
_DIGITS = 4
#: This many trees are walked side by side, which lets the processor overlap their memory reads.
_GROUP_SIZE = 4


class PackedTrees(NamedTuple):
    """Trees in the layout that ``trees_odds`` reads. A leaf is its own child, so a walk needs no test for its end."""

    roots: NDArray[np.uint32]
    #: For each group of trees that are walked together: the depth of the deepest.
    depths: Ints
    inputs: NDArray[np.uint32]
    thresholds: Floats
    children: NDArray[np.uint32]
    values: Floats
    offset: float


def _no_nodes() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Trees:
    """An ensemble of decision trees. The log-odds of a seizure are ``offset`` plus one leaf's value from each tree.

    The nodes of all trees are numbered in one sequence. By default there are none.
    """

    roots: Ints = field(default_factory=_no_nodes)
    #: The input that each node tests, or LEAF.
    inputs: Ints = field(default_factory=_no_nodes)
    #: Each node's threshold, or a leaf's value.
    values: Floats = field(default_factory=lambda: np.empty(0))
    #: Each node's first child, which takes inputs up to the threshold. The second child is the node after the first.
    children: Ints = field(default_factory=_no_nodes)
    offset: float = 0.0

    def score(self, inputs: Floats) -> Floats:
        """Return the log-odds of each row of ``inputs``."""
        scores = np.empty(len(inputs))
        _score(self.packed, np.ascontiguousarray(inputs, float), scores)
        return scores

    @cached_property
    def packed(self) -> PackedTrees:
        # The last group is padded with trees that are one extra leaf of value 0.
        inputs, values = np.append(self.inputs, LEAF), np.append(self.values, 0.0)
        roots = np.append(self.roots, np.full(-len(self.roots) % _GROUP_SIZE, len(self.inputs)))
        is_leaf = inputs == LEAF
        return PackedTrees(
            roots=roots.astype(np.uint32),
            depths=np.append(self._heights(), 0)[roots].reshape(-1, _GROUP_SIZE).max(axis=1),
            inputs=np.maximum(inputs, 0).astype(np.uint32),
            thresholds=np.where(is_leaf, np.inf, values),
            children=np.where(is_leaf, np.arange(len(inputs)), np.append(self.children, 0)).astype(np.uint32),
            values=values,
            offset=float(self.offset),
        )

    def _heights(self) -> Ints:
        """Return each node's longest distance to a leaf."""
        heights, children = [0] * len(self.inputs), self.children.tolist()
        for node in np.flatnonzero(self.inputs != LEAF)[::-1].tolist():
            heights[node] = 1 + max(heights[children[node]], heights[children[node] + 1])
        return np.array(heights, np.int64)

    def to_plain(self) -> dict[str, Any]:
        arrays = {
            name: getattr(self, name).round(_DIGITS).tolist() for name in ("roots", "inputs", "values", "children")
        }
        return arrays | {"offset": round(self.offset, _DIGITS)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any], input_count: int) -> "Trees":
        """Build trees from a model file's values, or raise ValueError. The kernel checks no index, so this does."""
        roots, inputs, children = (np.array(plain[name], np.int64) for name in ("roots", "inputs", "children"))
        values, offset = np.array(plain["values"], float), float(plain["offset"])
        count = values.size
        if {inputs.shape, children.shape, values.shape} != {(count,)} or roots.ndim != 1:
            raise ValueError("the sizes of its arrays do not fit each other")
        if not len(roots) <= count <= MAX_NODES:
            raise ValueError(f"its trees have over {MAX_NODES:,} nodes, or more roots than nodes")
        if not (np.abs(np.append(values, offset)) < 1e6).all():
            raise ValueError("it holds impossible numbers")
        splits = np.flatnonzero(inputs != LEAF)
        if not (
            ((roots >= 0) & (roots < count)).all()
            and ((inputs >= LEAF) & (inputs < input_count)).all()
            and ((children[splits] > splits) & (children[splits] < count - 1)).all()
        ):
            raise ValueError("its trees name a node or an input that is not there")
        trees = cls(roots, inputs, values, children, offset)
        if trees.packed.depths.max(initial=0) > MAX_DEPTH:
            raise ValueError(f"a tree is over {MAX_DEPTH} levels deep")
        return trees


@kernel(_nrt=False)
def _score(trees: PackedTrees, inputs: Floats, scores: Floats) -> None:
    for row in range(len(inputs)):
        scores[row] = trees_odds(trees, inputs[row])


@helper
def trees_odds(trees: PackedTrees, inputs: Floats) -> float:
    odds, roots, values = trees.offset, trees.roots, trees.values
    for group in range(len(trees.depths)):
        first = _GROUP_SIZE * group
        a, b, c, d = roots[first], roots[first + 1], roots[first + 2], roots[first + 3]
        for _ in range(trees.depths[group]):
            a, b = _descend(trees, a, inputs), _descend(trees, b, inputs)
            c, d = _descend(trees, c, inputs), _descend(trees, d, inputs)
        odds += values[a] + values[b] + values[c] + values[d]
    return odds


@helper
def _descend(trees: PackedTrees, node: np.uint32, inputs: Floats) -> np.uint32:
    return np.uint32(trees.children[node] + np.uint32(inputs[trees.inputs[node]] > trees.thresholds[node]))
