"""Demand zones: the groups of junctions whose demand rises and falls together."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Zones:
    """Every junction is in one zone, and no zone is empty."""

    names: tuple[str, ...]
    of_junction: IntArray

    def total(self, per_junction: FloatArray) -> FloatArray:
        """Sum a (junctions,) array over each zone."""
        sums = np.bincount(self.of_junction, per_junction, minlength=len(self.names))
        return np.asarray(sums, dtype=float)
