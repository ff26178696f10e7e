"""The linearised problem, solved in measurement space: readings are few, and unknowns many."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, blocks
from mainsight_core.covariances import whitener
from mainsight_core.estimation.problem import Point, Problem, Tangent


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """In the textbook's symbols, the readings' covariance is S = H P H' + R."""

    problem: Problem
    tangent: Tangent
    used: BoolArray  # (measurements,)
    model_covariance: FloatArray  # (measurements, measurements): the model's errors' part of S

    @classmethod
    def of(cls, problem: Problem, tangent: Tangent, used: BoolArray) -> Self:
        sigma, covariance = problem.prior.model_sigma, np.zeros((len(used), len(used)))
        for block in blocks(len(sigma), len(used)):
            effects = tangent.jacobian[block] * sigma[block, None]
            covariance += effects.T @ effects
        return cls(problem, tangent, used, covariance)

    def using(self, used: BoolArray) -> Self:
        return replace(self, used=used)

    def widened(self, extra_sigma: FloatArray) -> Self:
        """With independent errors added to the prior of the jumping unknowns."""
        prior = self.problem.prior.widened(extra_sigma)
        return replace(self, problem=replace(self.problem, prior=prior))

    def distrusting(self, variance: FloatArray) -> Self:
        """With these further errors in the readings."""
        measurements = replace(self.problem.measurements, distrust=variance)
        return replace(self, problem=replace(self.problem, measurements=measurements))

    @cached_property
    def covariance_given_demands(self) -> FloatArray:
        """S, were the zone demands known."""
        prior = self.problem.prior
        states = slice(prior.unknowns.level.start, prior.unknowns.jumping.stop)
        effects = self.tangent.jacobian[states] * prior.own_sigma[states, None]
        noise = np.diag(self.problem.measurements.variance)
        return np.asarray(effects.T @ effects + self.model_covariance + noise)

    @cached_property
    def covariance(self) -> FloatArray:
        prior = self.problem.prior
        effects = prior.zone_root.T @ self.tangent.jacobian[prior.unknowns.zone]
        return self.covariance_given_demands + effects.T @ effects

    def correction(self, innovations: FloatArray) -> FloatArray:
        """The Kalman gain times a (measurements, columns) array."""
        return self.problem.prior.times(self.tangent.jacobian @ (self.precision @ innovations))

    @cached_property
    def precision(self) -> FloatArray:
        """The inverse of S over the readings in use, with zeros for the others."""
        return self._whitener.T @ self._whitener

    @property
    def log_determinant(self) -> float:
        """Of S over the readings in use."""
        return float(-2 * np.log(self._whitener[:, self.used].diagonal()).sum())

    @cached_property
    def _whitener(self) -> FloatArray:
        return whitener(self.covariance, self.used)

    def minimum(self, innovations: FloatArray) -> "Minimum":
        """The least cost with demands positive and levels inside their tanks."""
        innovations = np.where(self.used, innovations, 0.0)
        lower, upper = self.problem.bounds
        count, pull = len(lower), self.precision @ innovations
        mean, (prior, effects) = self.problem.prior.mean[:count], self._bounded
        free = mean + pull @ effects
        if np.all((lower <= free) & (free <= upper)):
            return Minimum(self, pull, free, float(pull @ innovations))
        # Move the bounded unknowns as little as their posterior allows; the rest follow them.
        covariance = prior - effects.T @ self.precision @ effects + 1e-12 * np.diag(np.diag(prior))
        scale = np.sqrt(np.diag(covariance))
        rows = whitener(covariance, np.ones(count, dtype=bool))
        shift = scale * _least_within(rows * scale, (lower - free) / scale, (upper - free) / scale)
        strain = rows @ shift
        cost = float(pull @ innovations + strain @ strain)
        pull -= self.precision @ (effects @ (rows.T @ strain))
        return Minimum(self, pull, (free + shift).clip(lower, upper), cost)

    def minimum_from(self, point: Point) -> "Minimum":
        return self.minimum(self.problem.innovations(self.tangent, point))

    def cost_at(self, point: Point) -> float:
        return self.problem.cost(point.values, self.problem.residuals(point), self.used)

    def variance_removed(self, count: int) -> FloatArray:
        """The share of each leading unknown's prior variance that the readings take away."""
        prior, effects = self._leading(count)
        return np.diag(effects.T @ self.precision @ effects) / np.diag(prior)

    @cached_property
    def _bounded(self) -> tuple[FloatArray, FloatArray]:
        return self._leading(len(self.problem.bounds[0]))

    def _leading(self, count: int) -> tuple[FloatArray, FloatArray]:
        """The prior covariance of the leading unknowns, and their covariance with the readings."""
        prior = self.problem.prior
        covariance = np.diag(prior.sigma[:count] ** 2)
        covariance[prior.unknowns.zone, prior.unknowns.zone] += prior.zone_covariance
        return covariance, self.tangent.jacobian[:count].T @ covariance


@dataclass(frozen=True, eq=False)
class Minimum:
    """Of a linearised cost. Only `values` takes a pass over all the unknowns."""

    system: LinearSystem
    pull: FloatArray  # (measurements,): each residual over its variance; 0 where it is not used
    leading: FloatArray  # the unknowns that have bounds
    cost: float

    @cached_property
    def values(self) -> FloatArray:
        prior = self.system.problem.prior
        values = prior.mean + prior.times(self.system.tangent.jacobian @ self.pull[:, None])[:, 0]
        values[: len(self.leading)] = self.leading
        return values

    @property
    def sigmas(self) -> FloatArray:
        """The residuals, in the readings' own standard deviations."""
        return self.pull * np.sqrt(self.system.problem.measurements.variance)


def _least_within(rows: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    from scipy.optimize import lsq_linear  # slow to import, and most sites never reach a bound

    return np.asarray(lsq_linear(rows, np.zeros(len(rows)), (lower, upper), method="bvls").x)
