"""The ``moped`` detector: changes in the tail pairwise dependence matrix (TPDM) between two adjacent windows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Bools, Floats
from ..engine import MopedEngine
from ..engine.tpdm import describe_pairs, most_changed_pairs, tpdm
from .base import Detector, Reference, Scanner, Window, WorkingSignal
from .margins import fit_margins, to_pareto
from .standardiser import ALWAYS, Standardiser, fit_standardiser, max_lead_in


class Moped(Detector):
    """Detects a change in which channels have extreme values together.

    There is one statistic, T(G, t), for each pair of bandwidth (G) and rank (k). The margins are learnt from the
    baseline. If the reference has a ``Standardiser``, the monitor applies it before ``features`` and ``explain``.
    """

    name = "moped"
    min_channels = 2

    def __init__(self, signal: WorkingSignal) -> None:
        super().__init__(signal)
        self._scales = signal.settings.scales(signal.rate)
        self.hop = 1
        self.windows = tuple(Window(span=2 * bandwidth, lag=bandwidth) for bandwidth, _ in self._scales)
        self.most_lead_in = max_lead_in(signal) if signal.settings.standardise else 0

    def fit(self, baseline: Floats) -> Reference:
        reference = fit_standardiser(baseline, self.signal) if self.signal.settings.standardise else {}
        return reference | fit_margins(self._standardised(baseline, reference))

    def make_preprocessor(self, reference: Reference) -> Standardiser | None:
        return Standardiser(reference, self.signal) if ALWAYS in reference else None

    def null(self, baseline: Floats, reference: Reference, rng: np.random.Generator) -> Iterator[Floats]:
        """Resample the standardised residuals. Blocks of a drifting channel would have jumps where they join."""
        return super().null(self._standardised(baseline, reference), reference, rng)

    def _standardised(self, baseline: Floats, reference: Reference) -> Floats:
        standardiser = self.make_preprocessor(reference)
        return standardiser.standardise_baseline(baseline) if standardiser else baseline

    def features(self, samples: Floats, reference: Reference) -> Floats:
        return to_pareto(samples, reference)

    def scanner(self, reference: Reference, usable: Bools) -> Scanner:
        engines = [MopedEngine(len(usable), bandwidth, rank) for bandwidth, rank in self._scales]
        all_usable = usable.all()

        def scan(rows: Floats) -> Floats:
            rows = rows if all_usable else rows * usable
            columns = [engine.update(rows) for engine in engines]
            if len(engines) == 1 and len(columns[0]) == len(rows):
                return columns[0]
            statistics = np.full((len(rows), len(engines)), np.nan)
            for column, values in enumerate(columns):
                statistics[len(rows) - len(values) :, column] = values
            return statistics

        return scan

    def matrices(self, samples: Floats, reference: Reference, usable: Bools, window: int = 0) -> tuple[Floats, Floats]:
        """Return the TPDMs of the two halves of one span."""
        bandwidth, rank = self._scales[window]
        pareto = to_pareto(samples, reference) * usable
        return tpdm(pareto[:bandwidth], rank), tpdm(pareto[bandwidth:], rank)

    def explain(self, samples: Floats, reference: Reference, usable: Bools, window: int) -> dict[str, Any]:
        kept = np.ix_(usable, usable)
        before, after = self.matrices(samples, reference, usable, window)
        names = [name for name, used in zip(self.signal.channels, usable, strict=True) if used]
        pairs = most_changed_pairs(before[kept], after[kept], names)
        bandwidth, rank = self._scales[window]
        return {
            "channels": list(dict.fromkeys(name for pair in pairs for name in pair["channels"])),
            "pairs": pairs,
            "bandwidth": bandwidth,
            "rank": rank,
            "summary": describe_pairs(pairs),
        }
