"""A scan's 95% interval as percentiles: sample errors, each solved by EPANET."""

from contextlib import suppress
from datetime import datetime

import numpy as np

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.errors import SolverError
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.levels import Levels
from mainsight_core.estimation.problem import Point
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.bands import Reach
from mainsight_core.limits.interval import Draws, estimate_errors
from mainsight_core.limits.sampling import TAILS, Ranked, stratified
from mainsight_core.randomness import generator

_CORRECTIONS = 4
_NEAR_SIGMAS = 0.2  # of each meter


def sampled_interval(
    fit: Fit, levels: Levels, solver: Solver, draws: Draws, time: datetime
) -> tuple[tuple[Reach, Reach], int]:
    """How far it reaches down and up, and how many samples did not solve."""
    system, point, count = fit.system, fit.point, draws.shape[1]
    site, zone = system.problem.parameters.site, system.problem.prior.unknowns.zone
    noise = generator(site.name, "readings", time).standard_normal((len(system.used), count))
    if site.limits.interval == "lhs":
        rng = generator(site.name, "strata")
        draws = stratified(draws.astype(float), rng).astype(np.float32)
        noise = stratified(noise, rng)

    states = len(point.state)
    moved, failed = np.full((states + len(site.zones.names), count), np.nan), 0
    errors = (error for block in estimate_errors(system, levels, draws, noise) for error in block.T)
    for sample, error in enumerate(errors):
        try:
            found = _possible_truth(fit, solver, error)
        except SolverError:
            failed += 1
            continue
        moved[:, sample] = np.append(found.state - point.state, (found.values - point.values)[zone])
    if 2 * failed > count:
        raise SolverError(f"{failed} of the interval's {count} samples did not solve")
    ranked = (Ranked(moved[block]) for block in blocks(len(moved), count))
    lower, upper = np.hstack([[rows.percentile(share) for share in TAILS] for rows in ranked])
    down, up = (Reach(*np.split(side.clip(min=0), [states])) for side in (-lower, upper))
    return (down, up), failed


def _possible_truth(fit: Fit, solver: Solver, error: FloatArray) -> Point:
    """The error is right to first order only, and a precise meter sees the rest: take that out."""
    system, problem = fit.system, fit.system.problem
    place, sigma = problem.measurements.place, np.sqrt(problem.measurements.variance)
    wanted = fit.point.state[place] + error @ system.tangent.jacobian

    def missed(point: Point) -> FloatArray:
        return np.where(system.used, np.nan_to_num(wanted - point.state[place]), 0.0)

    best = problem.point(solver, fit.point.values + error)
    with suppress(SolverError):
        for _ in range(_CORRECTIONS):
            miss = missed(best)
            if np.all(abs(miss) < _NEAR_SIGMAS * sigma):
                break
            trial = problem.point(solver, best.values + system.correction(miss[:, None])[:, 0])
            if np.linalg.norm(missed(trial) / sigma) >= np.linalg.norm(miss / sigma):
                break
            best = trial
    return best
