"""Arsene's Error Maximization: estimate again, with every estimated measurement at its limit."""

from dataclasses import replace

import numpy as np

from mainsight_core.estimation.gauss_newton import Fit, refit
from mainsight_core.estimation.problem import Point
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.interval import SIGMAS_95


def pushed_estimate(fit: Fit, solver: Solver) -> tuple[Point, bool]:
    """The second estimate, whose distance from the first is the limit, and whether it converged.

    The measurements are the meters, the zone demands and the fixed heads. Roughness and shares
    are not measurements: they start from their estimates, and stay free to move.
    """
    system, point = fit.system, fit.point
    problem, prior, u = system.problem, system.problem.prior, system.problem.prior.unknowns
    share = problem.parameters.site.limits.em_demand_error
    pushed = point.values.copy()
    pushed[u.zone] += SIGMAS_95 * prior.zone_sigma if share is None else share * pushed[u.zone]
    for heads in (u.level, u.reservoir):
        pushed[heads] += SIGMAS_95 * prior.sigma[heads]

    measurements = problem.measurements
    estimated = point.state[measurements.place]
    # A flow is pushed away from zero, so that the way a pipe was drawn makes no difference.
    is_flow = measurements.place >= len(point.snapshot.head_m)
    outward = np.where(is_flow & (estimated < 0), -1, 1)
    at_limits = estimated + outward * SIGMAS_95 * np.sqrt(measurements.variance)
    second = replace(
        problem,
        prior=replace(prior, mean=pushed),
        measurements=replace(measurements, value=at_limits),
    )
    return refit(replace(system, problem=second), solver, point)
