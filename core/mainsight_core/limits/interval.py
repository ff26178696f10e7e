"""The 95% interval, to first order: sample errors pushed through the linearised estimator."""

from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.levels import Levels
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.unknowns import Unknowns
from mainsight_core.randomness import generator
from mainsight_core.site import Site

SIGMAS_95 = 1.96


def model_draws(site: Site, unknowns: Unknowns) -> FloatArray:
    """(unknowns, draws) of unit variance: the same in every scan, as the model's errors are."""
    draws = generator(site.name, "model errors").standard_normal(
        (unknowns.count, site.limits.draws)
    )
    return _standardised(draws)


def error_samples(
    system: LinearSystem, levels: Levels, draws: FloatArray, time: datetime
) -> tuple[FloatArray, FloatArray]:
    """Samples of the estimate's error: in the unknowns, and in the state vector; a column each."""
    problem, tangent = system.problem, system.tangent
    prior, level, site = problem.prior, problem.prior.unknowns.level, problem.parameters.site
    errors = prior.errors(draws)
    surprise = np.sqrt((prior.sigma[level] ** 2 - levels.sigma_m**2).clip(min=0))
    errors[level] = levels.errors_m + surprise[:, None] * draws[level]

    noise = generator(site.name, "readings", time).standard_normal(
        (len(system.used), draws.shape[1])
    )
    noise = np.sqrt(problem.measurements.variance)[:, None] * _standardised(noise)
    errors -= system.cross @ (system.precision @ (tangent.jacobian.T @ errors + noise))
    change = problem.parameters.change(tangent.point.values, tangent.linearisation, errors)
    return errors, tangent.linearisation.respond(change)


def half_widths(errors: FloatArray) -> FloatArray:
    return np.asarray(SIGMAS_95 * np.sqrt(np.einsum("ij,ij->i", errors, errors) / errors.shape[1]))


def _standardised(draws: FloatArray) -> FloatArray:
    """Each row with a mean square of exactly 1, so that a lone source has no sampling error."""
    return np.asarray(draws / np.sqrt(np.mean(draws**2, axis=1, keepdims=True)))
