"""The linearised problem, solved in measurement space: readings are few, and unknowns many."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import lsq_linear

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.estimation.problem import Problem, Tangent


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """In the textbook's symbols, `cross` is P H' and `covariance` is S = H P H' + R."""

    problem: Problem
    tangent: Tangent
    used: BoolArray  # (measurements,)
    cross: FloatArray  # (unknowns, measurements)
    covariance: FloatArray  # (measurements, measurements)

    @classmethod
    def of(cls, problem: Problem, tangent: Tangent, used: BoolArray) -> Self:
        cross = problem.prior.times(tangent.jacobian)
        covariance = tangent.jacobian.T @ cross + np.diag(problem.measurements.variance)
        return cls(problem, tangent, used, cross, covariance)

    def using(self, used: BoolArray) -> Self:
        return replace(self, used=used)

    def widened(self, extra_sigma: FloatArray) -> Self:
        """With independent errors added to the prior of the leading unknowns."""
        leading = self.tangent.jacobian[: len(extra_sigma)]
        added, cross = extra_sigma[:, None] ** 2 * leading, self.cross.copy()
        cross[: len(extra_sigma)] += added
        problem = replace(self.problem, prior=self.problem.prior.widened(extra_sigma))
        covariance = self.covariance + leading.T @ added
        return replace(self, problem=problem, cross=cross, covariance=covariance)

    @cached_property
    def precision(self) -> FloatArray:
        """The inverse of S over the readings in use, with zeros for the others."""
        rows = whitener(self.covariance, self.used)
        return rows.T @ rows

    def minimum(self, innovations: FloatArray) -> FloatArray:
        """The values of least cost that keep demands positive and levels inside their tanks."""
        innovations = np.where(self.used, innovations, 0.0)
        values = self.problem.prior.mean + self.cross @ (self.precision @ innovations)
        lower, upper = self.problem.bounds
        count = len(lower)
        if np.all((lower <= values[:count]) & (values[:count] <= upper)):
            return values
        # Move the bounded unknowns as little as their posterior allows; the rest follow them.
        response = self._posterior_columns(count)
        covariance = response[:count] + 1e-12 * np.diag(self._prior_variance(count))
        scale = np.sqrt(np.diag(covariance))
        rows = whitener(covariance, np.ones(count, dtype=bool))
        room = (lower - values[:count]) / scale, (upper - values[:count]) / scale
        shift = scale * lsq_linear(rows * scale, np.zeros(count), room, method="bvls").x
        bounded = (values[:count] + shift).clip(lower, upper)
        values = values + response @ (rows.T @ (rows @ shift))
        values[:count] = bounded
        return values

    def variance_removed(self, count: int) -> FloatArray:
        """The share of each leading unknown's prior variance that the readings take away."""
        return 1 - np.diag(self._posterior_columns(count)) / self._prior_variance(count)

    def _posterior_columns(self, count: int) -> FloatArray:
        prior = self.problem.prior.times(np.eye(len(self.cross), count))
        return prior - self.cross @ (self.precision @ self.cross[:count].T)

    def _prior_variance(self, count: int) -> FloatArray:
        prior = self.problem.prior
        return np.concatenate([prior.zone_sigma, prior.sigma[len(prior.zone_sigma) : count]]) ** 2


def whitener(covariance: FloatArray, used: BoolArray) -> FloatArray:
    """A (used, all) matrix that turns the errors in use into independent ones of unit variance."""
    block = covariance[np.ix_(used, used)]
    scale = np.sqrt(np.diag(block))  # metres and m3/s differ by orders of magnitude
    root = np.linalg.cholesky(block / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    rows = np.zeros((len(scale), len(used)))
    rows[:, used] = np.linalg.inv(root) / scale
    return rows
