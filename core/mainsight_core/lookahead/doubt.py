"""Samples of what the last scan may still have wrong."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.covariances import inverse
from mainsight_core.demand.beliefs import DemandPrior
from mainsight_core.errors import SolverError
from mainsight_core.estimation.prior import Prior
from mainsight_core.estimation.problem import Point
from mainsight_core.estimation.setup import pose
from mainsight_core.estimation.unknowns import FRESH
from mainsight_core.hydraulics.linearisation import state_vector
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.interval import model_draws
from mainsight_core.lookahead.outset import Outset
from mainsight_core.randomness import generator
from mainsight_core.telemetry.measurement import sensor_places, true_values
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.telemetry.sensors import SensorKind


@dataclass(frozen=True, eq=False)
class Doubt:
    # (unknowns, pairs): a possible truth less the estimate. For zones and tanks it is that at the
    # scan, and for the rest that at any later time.
    errors: FloatArray
    zone_covariance: FloatArray  # of the zones' errors


def doubt_of(outset: Outset, solver: Solver) -> Doubt:
    """Possible errors of the model, less what the sensors would have shown.

    They are the draws that the levels' errors were gathered from, so the two go together.
    """
    site, u, memory, pairs = outset.site, outset.unknowns, outset.memory, outset.plan.pairs
    own = np.zeros(u.jumping.stop)
    own[u.loss], own[u.level] = memory.loss_sigma_m, np.sqrt((memory.level_errors_m**2).mean(1))
    prior = Prior(u, memory.values, outset.covariances[0], outset.scales.sigmas(u), own)
    rng, fresh = generator(site.name, "look ahead's doubt"), _fresh_sigmas(outset)[:, None]
    errors = prior.errors(model_draws(site, u)[:, :pairs].astype(float))
    # Of the whole error at the scan, this much was the passing part.
    share = (fresh / np.maximum(prior.sigma[:, None], 1e-300)) ** 2
    rest = fresh * np.sqrt(1 - share.clip(max=1))
    passing = share * errors + rest * rng.normal(size=errors.shape)
    zone_covariance = prior.zone_covariance
    with suppress(SolverError):  # as if there were no sensors, which can only widen the intervals
        jacobian, variance = _sensitivities(outset, solver)
        spread = prior.times(jacobian)
        precision = inverse(jacobian.T @ spread + np.diag(variance))
        noise = np.sqrt(variance)[:, None] * rng.normal(size=(len(variance), pairs))
        errors -= spread @ (precision @ (jacobian.T @ errors + noise))
        zone_covariance = zone_covariance - spread[u.zone] @ precision @ spread[u.zone].T
    # A passing error drawn anew at each step would be as large, and make the interval flicker.
    errors += fresh * rng.normal(size=errors.shape) - passing
    # Whatever moves an unknown loss is not in the model, so today's says little of the next hours'.
    errors[u.loss] += site.estimator.unknown_loss_sigma_m * rng.normal(size=errors[u.loss].shape)
    errors[u.level] = memory.level_errors_m[:, :pairs]
    return Doubt(errors, zone_covariance)


def _fresh_sigmas(outset: Outset) -> FloatArray:
    """(unknowns,): the part of each one's error that is new in every scan."""
    u, factor = outset.unknowns, outset.scales.factor
    sigma = np.zeros(u.count)
    for lasting, fresh in FRESH.items():
        sigma = np.where(u.source == lasting, factor[fresh] * u.sigma, sigma)
    return sigma


def _sensitivities(outset: Outset, solver: Solver) -> tuple[FloatArray, FloatArray]:
    """(unknowns, readings) derivatives of the readings that the scan used, and their variances.

    The readings are not kept, so the scan is posed again with those that its estimate would give.
    """
    site, u, memory = outset.site, outset.unknowns, outset.memory
    parameters = outset.parameters[0].with_commands(memory.conditions.commands)
    snapshot = solver.solve(parameters.conditions(memory.values), cold=True)
    # The levels' errors have had their readings, and a metered customer keeps its own hours.
    used = outset.heeded & ~np.isin(sensor_places(site)[0], site.network.tanks.node)
    used &= np.array([s.kind is not SensorKind.DEMAND for s in site.sensors], dtype=bool)
    readings = ScanReadings(outset.time, np.where(used, true_values(site, snapshot), np.nan))
    forecast = DemandPrior(memory.values[u.zone], outset.covariances[0])
    problem, _, _ = pose(site, u, solver, None, outset.scales, forecast, readings)
    point = Point(memory.values, snapshot, state_vector(site.network, snapshot))
    tangent = replace(problem, parameters=parameters).tangent(point)
    return tangent.jacobian, problem.measurements.variance
