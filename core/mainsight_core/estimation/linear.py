"""The linearised problem, solved in measurement space: readings are few, and unknowns many."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import lsq_linear

from mainsight_core.arrays import BoolArray, FloatArray, blocks
from mainsight_core.estimation.problem import Problem, Tangent
from mainsight_core.estimation.unknowns import Source


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """In the textbook's symbols, the readings' covariance is S = H P H' + R."""

    problem: Problem
    tangent: Tangent
    used: BoolArray  # (measurements,)
    by_source: FloatArray  # (sources, measurements, measurements): each model error's part of S

    @classmethod
    def of(cls, problem: Problem, tangent: Tangent, used: BoolArray) -> Self:
        prior, parts = problem.prior, np.zeros((len(Source), len(used), len(used)))
        for source in Source:
            members = np.flatnonzero(prior.unknowns.source == source)
            for block in blocks(len(members), len(used)):
                effects = tangent.jacobian[members[block]] * prior.model_sigma[members[block], None]
                parts[source] += effects.T @ effects
        parts[Source.OFFSET] = np.diag(problem.measurements.offset_sigma**2)
        return cls(problem, tangent, used, parts)

    def using(self, used: BoolArray) -> Self:
        return replace(self, used=used)

    def widened(self, extra_sigma: FloatArray) -> Self:
        """With independent errors added to the prior of the jumping unknowns."""
        prior = self.problem.prior.widened(extra_sigma)
        return replace(self, problem=replace(self.problem, prior=prior))

    @cached_property
    def covariance_given_demands(self) -> FloatArray:
        """S, were the zone demands known."""
        prior = self.problem.prior
        states = slice(prior.unknowns.level.start, prior.unknowns.jumping.stop)
        effects = self.tangent.jacobian[states] * prior.own_sigma[states, None]
        noise = np.diag(self.problem.measurements.sigma**2)
        return np.asarray(effects.T @ effects + self.by_source.sum(axis=0) + noise)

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
        rows = whitener(self.covariance, self.used)
        return rows.T @ rows

    def minimum(self, innovations: FloatArray) -> FloatArray:
        """The values of least cost that keep demands positive and levels inside their tanks."""
        innovations = np.where(self.used, innovations, 0.0)
        values = self.problem.prior.mean + self.correction(innovations[:, None])[:, 0]
        lower, upper = self.problem.bounds
        count = len(lower)
        if np.all((lower <= values[:count]) & (values[:count] <= upper)):
            return values
        # Move the bounded unknowns as little as their posterior allows; the rest follow them.
        prior, effects = self._leading(count)
        covariance = prior - effects.T @ self.precision @ effects + 1e-12 * np.diag(np.diag(prior))
        scale = np.sqrt(np.diag(covariance))
        rows = whitener(covariance, np.ones(count, dtype=bool))
        room = (lower - values[:count]) / scale, (upper - values[:count]) / scale
        shift = scale * lsq_linear(rows * scale, np.zeros(count), room, method="bvls").x
        bounded = (values[:count] + shift).clip(lower, upper)
        force = rows.T @ (rows @ shift)
        values -= self.correction((effects @ force)[:, None])[:, 0]
        values[:count] = bounded
        return values

    def variance_removed(self, count: int) -> FloatArray:
        """The share of each leading unknown's prior variance that the readings take away."""
        prior, effects = self._leading(count)
        return np.diag(effects.T @ self.precision @ effects) / np.diag(prior)

    def _leading(self, count: int) -> tuple[FloatArray, FloatArray]:
        """The prior covariance of the leading unknowns, and their covariance with the readings."""
        prior = self.problem.prior
        covariance = np.diag(prior.sigma[:count] ** 2)
        covariance[prior.unknowns.zone, prior.unknowns.zone] += prior.zone_covariance
        return covariance, self.tangent.jacobian[:count].T @ covariance


def whitener(covariance: FloatArray, used: BoolArray) -> FloatArray:
    """A (used, all) matrix that turns the errors in use into independent ones of unit variance."""
    block = covariance[np.ix_(used, used)]
    scale = np.sqrt(np.diag(block))  # metres and m3/s differ by orders of magnitude
    root = np.linalg.cholesky(block / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    rows = np.zeros((len(scale), len(used)))
    rows[:, used] = np.linalg.inv(root) / scale
    return rows
