"""Running means that pass over missing values."""

import numpy as np

from mainsight_core.arrays import FloatArray


class Means:
    def __init__(self, *shape: int) -> None:
        self.count = np.zeros(shape, np.int64)
        self._sum = np.zeros(shape)

    def add(self, values: FloatArray) -> None:
        known = np.isfinite(values)
        self.count += known
        np.add(self._sum, values, out=self._sum, where=known)

    @property
    def value(self) -> FloatArray:
        """NaN where there has been none."""
        return np.asarray(self._sum / np.where(self.count, self.count, np.nan))
