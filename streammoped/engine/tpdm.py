"""The tail pairwise dependence matrix (TPDM), and the channel pairs that differ most between two of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Floats


def tpdm(samples: Floats, rank: int) -> Floats:
    """Estimate the TPDM from the ``rank`` samples of largest radius (equation 3 of the MOPED paper).

    Among equal radii, newer samples are chosen first.
    """
    radii = np.einsum("ij,ij->i", samples, samples)
    largest = np.argsort(radii, kind="stable")[-rank:]
    directions = samples[largest] / np.sqrt(np.maximum(radii[largest], 1e-300))[:, None]
    return samples.shape[1] / rank * directions.T @ directions


def most_changed_pairs(before: Floats, after: Floats, channels: Sequence[str]) -> list[dict[str, Any]]:
    """Return the five channel pairs whose tail dependence changed most, as JSON values."""
    rows, columns = np.triu_indices(len(channels), 1)
    order = np.argsort(-np.abs(after - before)[rows, columns].round(9), kind="stable")[:5]
    return [
        {
            "channels": [channels[i], channels[j]],
            "before": round(float(before[i, j]), 4),
            "after": round(float(after[i, j]), 4),
        }
        for i, j in zip(rows[order], columns[order], strict=True)
    ]


def describe_pairs(pairs: list[dict[str, Any]]) -> str:
    return "joint extremes of " + ", ".join("~".join(pair["channels"]) for pair in pairs[:3])
