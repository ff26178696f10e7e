"""What is believed about the unknowns before a scan's readings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.unknowns import Unknowns


@dataclass(frozen=True, eq=False)
class Prior:
    """A normal distribution: the zone demands are correlated, and all else is independent."""

    unknowns: Unknowns
    mean: FloatArray
    zone_covariance: FloatArray
    model_sigma: FloatArray  # (unknowns,): the error that comes from a Source, as learned so far
    own_sigma: FloatArray  # (jumping unknowns,): a further, independent error of this scan's

    @cached_property
    def sigma(self) -> FloatArray:
        """Both together, which is everything but the zone covariance."""
        sigma, jumping = self.model_sigma.copy(), self.unknowns.jumping
        sigma[jumping] = np.hypot(sigma[jumping], self.own_sigma)
        return sigma

    def times(self, columns: FloatArray) -> FloatArray:
        """The covariance times an (unknowns, columns) array, or times its leading rows alone."""
        zone = self.unknowns.zone
        shared = self.zone_covariance @ columns[zone]
        product = self.sigma[: len(columns), None] ** 2 * columns
        product[zone] += shared
        return product

    def distance(self, values: FloatArray) -> float:
        """The weighted sum of squares between some values and the mean."""
        zone, gap = self.unknowns.zone, values - self.mean
        zones = self._zone_whitener @ gap[zone]
        others = gap[zone.stop :] / self.sigma[zone.stop :]
        return float(zones @ zones + others @ others)

    def errors(self, draws: FloatArray) -> FloatArray:
        """Turn (unknowns, columns) standard normal draws, or their leading rows, into errors."""
        errors = self.sigma[: len(draws), None] * draws
        errors[self.unknowns.zone] = self.zone_root @ draws[self.unknowns.zone]
        return errors

    def widened(self, extra_sigma: FloatArray) -> Self:
        return replace(self, own_sigma=np.hypot(self.own_sigma, extra_sigma))

    @cached_property
    def zone_sigma(self) -> FloatArray:
        return np.asarray(np.linalg.norm(self.zone_root, axis=1))

    @cached_property
    def zone_root(self) -> FloatArray:
        """The Cholesky factor of the zone demands' whole covariance."""
        own = np.diag(self.sigma[self.unknowns.zone] ** 2)
        return np.asarray(np.linalg.cholesky(self.zone_covariance + own), dtype=float)

    @cached_property
    def _zone_whitener(self) -> FloatArray:
        return np.asarray(np.linalg.inv(self.zone_root))
