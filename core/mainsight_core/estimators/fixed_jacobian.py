"""Kang's tracking estimator with the sensitivities to demand worked out once, at base demands.

The mathematics is in docs/methods/kalman.md.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, blocks
from mainsight_core.covariances import whitener
from mainsight_core.diagnosis.screening import Screened
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.leaks import NO_LEAKS
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.parameters import Parameters
from mainsight_core.estimation.problem import Point, Problem
from mainsight_core.estimators.papers_problem import fit_at
from mainsight_core.hydraulics.conditions import nominal_conditions
from mainsight_core.hydraulics.linearisation import Linearisation
from mainsight_core.hydraulics.port import Solver
from mainsight_core.network.commands import LinkCommands
from mainsight_core.site import Site
from mainsight_core.telemetry.measurement import sensor_places

# A step whose squares sum to c moves no result by more than sqrt(c) of its own sigma.
_SETTLED, _NEAR_ENOUGH = 0.01, 2.0
_SHORTEST, _LONGEST = 0.1, 10.0  # of a step, beside Kang's
_MOST_HELD = 64  # Jacobians of one site
# Each is a function of its site and its key alone, so a restart works out the very same ones.
_HELD: WeakKeyDictionary[Site, dict[bytes, FloatArray]] = WeakKeyDictionary()


def with_fixed_jacobian(_: Problem, solver: Solver, screened: Screened) -> Fit:
    """Kang's equation 10, repeated until it stands still, with the forecast as pseudo-measurements.

    As in the Kalman update, the model's lasting errors count as errors in the readings.
    """
    system, problem = screened.system, screened.system.problem
    prior, u = problem.prior, problem.prior.unknowns
    jacobian = system.tangent.jacobian.copy()
    jacobian[u.zone] = base_jacobian(problem.parameters, solver)[:, problem.measurements.sensor]
    fixed = replace(system, tangent=replace(system.tangent, jacobian=jacobian))
    moving = np.zeros(u.count, dtype=bool)
    moving[u.jumping], moving[u.zone] = prior.own_sigma > 0, True

    # From cold, so that it makes no difference whether the base state has just been solved.
    start = np.where(moving, system.tangent.point.values, prior.mean)
    solver.solve(problem.parameters.conditions(start), cold=True)
    best = point = problem.point(solver, start)
    iterations, length, least, before = 0, 1.0, np.inf, None
    while not np.isnan(problem.residuals(point)[fixed.used]).any():  # else a meter is cut off
        step, sigmas = _step(fixed, point, moving)
        if sigmas @ sigmas < least:
            best, least = point, float(sigmas @ sigmas)
        if least < _SETTLED or iterations == problem.parameters.site.estimator.max_iterations:
            break
        # Aitken's rule, since the base slopes are too steep at night and too gentle at the peak.
        if before is not None and (change := before - sigmas).any():
            length *= float(before @ change / (change @ change))
            length = min(max(length, _SHORTEST), _LONGEST)
        point = problem.point(solver, point.values + length * step)
        iterations, before = iterations + 1, sigmas
    return fit_at(screened, solver, best.values, iterations, converged=least < _NEAR_ENOUGH)


def base_jacobian(parameters: Parameters, solver: Solver) -> FloatArray:
    """(zones, sensors) at mean demands, with the links and the full or empty tanks as they are.

    A pump that starts makes another network, so each such arrangement has a Jacobian of its own.
    """
    commands, held = parameters.nominal.commands, _HELD.setdefault(parameters.site, {})
    fraction, power = np.frexp(commands.setting)
    setting = np.ldexp(np.round(16 * fraction) / 16, power)  # so that a speed's noise is no change
    key = np.concatenate([commands.mode, setting, parameters.at_limit_m]).tobytes()
    if key not in held:
        if len(held) == _MOST_HELD:
            del held[next(iter(held))]
        held[key] = _at_base(parameters, LinkCommands(commands.mode, setting), solver)
    return held[key]


def _at_base(parameters: Parameters, commands: LinkCommands, solver: Solver) -> FloatArray:
    site, u, network = parameters.site, parameters.unknowns, parameters.site.network
    nominal = nominal_conditions(network, 0, site.closed, site.unknown_loss)
    nominal = replace(nominal, demand_m3s=network.mean_demand_m3s, commands=commands)
    has_demand = (site.mean_demand_m3s > 0)[site.zones.of_junction]
    weights = np.where(has_demand, nominal.demand_m3s.clip(min=0), 1.0)
    base = replace(parameters, nominal=nominal, weights=weights, leaks=NO_LEAKS)
    values = np.zeros(u.count)
    values[u.zone], values[u.level] = site.typical_demand_m3s, nominal.tank_level_m
    about = Linearisation(network, solver.solve(base.conditions(values), cold=True))
    places = sensor_places(site)[0]
    meters, jacobian = np.flatnonzero(places >= 0), np.zeros((u.zone.stop, len(places)))
    for block in blocks(len(meters), u.count):
        by = about.sensitivities(places[meters[block]])
        jacobian[:, meters[block]] = base.derivatives(values, about, by)[u.zone]
    return jacobian


def _step(fixed: LinearSystem, point: Point, moving: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The correction from a point, and what it does to the readings and the prior, in sigmas."""
    problem, prior = fixed.problem, fixed.problem.prior
    target = fixed.minimum_from(point).values
    step, zone = np.where(moving, target - point.values, 0.0), prior.unknowns.zone
    noise = fixed.model_covariance + np.diag(problem.measurements.variance)
    sigmas = (
        whitener(noise, fixed.used) @ (step @ fixed.tangent.jacobian),
        np.linalg.solve(prior.zone_root, step[zone]),
        step[moving][zone.stop :] / prior.sigma[moving][zone.stop :],
    )
    return step, np.concatenate(sigmas)
