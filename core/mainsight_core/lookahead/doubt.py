"""Samples of what the last scan may still have wrong in the model."""

import numpy as np

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.covariances import inverse
from mainsight_core.errors import SolverError
from mainsight_core.estimation.prior import Prior
from mainsight_core.estimation.unknowns import FRESH, Source
from mainsight_core.hydraulics.linearisation import Linearisation, state_vector
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.interval import model_draws
from mainsight_core.lookahead.outset import Outset
from mainsight_core.randomness import generator
from mainsight_core.telemetry.measurement import sensor_places
from mainsight_core.telemetry.sensors import SensorKind

_LEAST_M, _LEAST_M3S = 1e-3, 1e-5  # of a sensor's error


def fresh_sigmas(outset: Outset) -> FloatArray:
    """(unknowns,): the part of each one's error that is new in every scan."""
    u, factor = outset.unknowns, outset.scales.factor
    sigma = np.zeros(u.count)
    for lasting, fresh in FRESH.items():
        sigma = np.where(u.source == lasting, factor[fresh] * u.sigma, sigma)
    return sigma


def lasting_errors(outset: Outset, solver: Solver) -> FloatArray:
    """(unknowns, pairs): possible errors of the model, less what the sensors would have shown.

    They are the draws that the levels' errors were gathered from, so the two go together.
    """
    site, u, memory, pairs = outset.site, outset.unknowns, outset.memory, outset.plan.pairs
    own = np.zeros(u.jumping.stop)
    own[u.loss], own[u.level] = memory.loss_sigma_m, np.sqrt((memory.level_errors_m**2).mean(1))
    prior = Prior(u, memory.values, outset.near_covariance, outset.scales.sigmas(u), own)
    draws = model_draws(site, u)[:, :pairs].astype(float)
    rng, fresh = generator(site.name, "look ahead's doubt"), fresh_sigmas(outset)[:, None]
    errors = prior.errors(draws)
    # Of the whole error at the scan, this much was the passing part.
    share = (fresh / np.maximum(prior.sigma[:, None], 1e-300)) ** 2
    passing = share * errors + fresh * np.sqrt(1 - share.clip(max=1)) * rng.normal(size=draws.shape)
    try:
        jacobian, variance = _sensitivities(outset, solver)
    except SolverError:  # as if there were no sensors, which can only widen the intervals
        jacobian, variance = np.zeros((u.count, 0)), np.zeros(0)
    if len(variance):
        spread = prior.times(jacobian)
        seen = jacobian.T @ errors
        seen += np.sqrt(variance)[:, None] * rng.normal(size=seen.shape)
        errors -= spread @ (inverse(jacobian.T @ spread + np.diag(variance)) @ seen)
    errors -= passing
    # Whatever moves an unknown loss is not in the model, so today's says little of the next hours'.
    errors[u.loss] += site.estimator.unknown_loss_sigma_m * rng.normal(size=draws[u.loss].shape)
    errors[u.level] = memory.level_errors_m[:, :pairs]
    return errors


def _sensitivities(outset: Outset, solver: Solver) -> tuple[FloatArray, FloatArray]:
    """(unknowns, readings) derivatives of the readings that the scan used, and their variances."""
    site, memory, network = outset.site, outset.memory, outset.site.network
    parameters = outset.parameters[0].with_commands(memory.conditions.commands)
    conditions = parameters.conditions(memory.values)
    snapshot = solver.solve(conditions, cold=True)
    about, state = Linearisation(network, snapshot), state_vector(network, snapshot)
    places, datums = sensor_places(site)
    offset_m = site.estimator.offset_sigma_m * outset.scales.factor[Source.OFFSET]
    used, variance = [], []
    for s in np.flatnonzero(outset.heeded & (places >= 0) & ~np.isnan(state[places])):
        sensor = site.sensors[s]
        # The levels' errors have had their readings, and a metered customer keeps its own hours.
        if places[s] not in network.tanks.node and sensor.kind is not SensorKind.DEMAND:
            least = _LEAST_M3S if sensor.kind.is_flow else _LEAST_M
            offset = offset_m * (places[s] < network.junction_count)
            used.append(places[s])
            variance.append(
                sensor.sigma_at(state[places[s]] - datums[s]) ** 2 + offset**2 + least**2
            )
    jacobian = np.empty((outset.unknowns.count, len(used)))
    for block in blocks(len(used), len(jacobian)):
        by = about.sensitivities(np.array(used[block]))
        jacobian[:, block] = parameters.derivatives(memory.values, about, by)
    return jacobian, np.array(variance)
