"""Latin hypercubes, and the percentiles of samples with their confidence limits."""

import numpy as np
from scipy.special import ndtri

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95

TAILS = (0.025, 0.975)


def stratified(draws: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Standard normal (inputs, samples) draws, moved to make a Latin hypercube.

    Each row gets one value in each of its equally likely strata. The ranks stay, and so does
    the draws' likeness to any errors that were made from them before.
    """
    ranks = draws.argsort(axis=1).argsort(axis=1)
    shares = (ranks + rng.random(draws.shape)) / draws.shape[1]
    return np.asarray(ndtri(shares.clip(1e-12, 1 - 1e-12)))


class Ranked:
    """(rows, samples) in order. A NaN is a sample that has no value there."""

    def __init__(self, samples: FloatArray) -> None:
        self._sorted = np.sort(samples, axis=1)  # NaN goes last
        self.count = np.count_nonzero(~np.isnan(samples), axis=1)

    def percentile(self, share: float) -> FloatArray:
        """Of the samples that have a value. A new sample falls below it with this chance."""
        return self._at((share * (self.count + 1)).clip(1, np.maximum(self.count, 1)))

    def confidence(self, share: float) -> tuple[FloatArray, FloatArray]:
        """Gilbert's 95% limits on the true percentile; NaN where the samples are too few.

        A sample with no value might have lain anywhere, so it counts against both limits.
        """
        total = self._sorted.shape[1]
        middle, reach = share * (total + 1), SIGMAS_95 * np.sqrt(total * share * (1 - share))
        below = self._at(middle - reach - (total - self.count))
        return below, self._at(np.full(len(self.count), middle + reach))

    def _at(self, rank: FloatArray) -> FloatArray:
        """Ranks count from 1, and need not be whole."""
        rows, place = np.arange(len(rank)), (rank - 1).clip(0, self._sorted.shape[1] - 1)
        low, high = (self._sorted[rows, way(place).astype(int)] for way in (np.floor, np.ceil))
        known = (rank >= 1) & (rank <= self.count)
        return np.where(known, low + (place % 1) * (high - low), np.nan)
