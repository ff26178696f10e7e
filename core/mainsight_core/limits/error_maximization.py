"""Arsene's Error Maximization: estimate again, with every estimated measurement at its limit."""

from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import SIGMAS_95
from mainsight_core.estimation.gauss_newton import Fit, refit
from mainsight_core.estimation.problem import Point
from mainsight_core.estimators.choice import estimator_of
from mainsight_core.hydraulics.port import Solver


@dataclass(frozen=True, eq=False)
class Push:
    """Changes in the measurements; each array may have a second axis, of columns."""

    prior: FloatArray  # (unknowns,)
    readings: FloatArray  # (measurements,)


def error_limits(fit: Fit, sign: int = 1) -> Push:
    """The measurements are the meters, the zone demands and the fixed heads.

    Roughness and shares are not: they start from their estimates, and stay free to move.
    """
    problem, point = fit.system.problem, fit.point
    prior, u, measurements = problem.prior, problem.prior.unknowns, problem.measurements
    share, demand = problem.parameters.site.limits.em_demand_error, point.values[u.zone]
    errors = np.zeros(u.count)
    limit = SIGMAS_95 * prior.zone_sigma if share is None else share * demand
    errors[u.zone] = np.maximum(sign * limit, -demand)
    for heads in (u.level, u.reservoir):
        errors[heads] = sign * SIGMAS_95 * prior.sigma[heads]
    # Up is away from zero for a flow, so that the way a pipe was drawn makes no difference.
    is_flow = measurements.place >= len(point.snapshot.head_m)
    outward = np.where(is_flow & (point.state[measurements.place] < 0), -sign, sign)
    return Push(errors, outward * SIGMAS_95 * np.sqrt(measurements.variance))


def pushed_estimate(fit: Fit, solver: Solver, push: Push | None = None) -> tuple[Point, bool]:
    """The second estimate, whose distance from the first is the limit, and whether it converged.

    It is by the site's own method, or that distance would hold the difference between methods.
    """
    system, point, push = fit.system, fit.point, push or error_limits(fit)
    problem, measurements = system.problem, system.problem.measurements
    readings = point.state[measurements.place] + push.readings
    second = replace(
        problem,
        prior=replace(problem.prior, mean=point.values + push.prior),
        measurements=replace(measurements, value=readings, aside=~system.used),
    )
    system, site = replace(system, problem=second), problem.parameters.site
    if site.estimator.is_least_squares:
        return refit(system, solver, point)
    start = replace(fit.screened, system=system, minimum=system.minimum_from(point))
    found = estimator_of(site)(second, solver, start)
    if not site.estimator.is_model_alone:
        return found.point, found.converged
    # It heeds the tanks' levels alone: its demands and reservoirs are the model's, so push those.
    moved = push.prior.copy()
    moved[problem.prior.unknowns.level] = 0.0
    return found.system.problem.point(solver, found.point.values + moved), True
