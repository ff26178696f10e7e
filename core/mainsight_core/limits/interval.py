"""The 95% interval, to first order: sample errors pushed through the linearised estimator."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from mainsight_core.arrays import FloatArray, blocks
from mainsight_core.estimation.levels import Levels
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.unknowns import Unknowns
from mainsight_core.hydraulics.linearisation import state_parts
from mainsight_core.randomness import generator
from mainsight_core.site import Site

# Samples need few digits, and single precision halves the cost of the largest products in a scan.
Draws: TypeAlias = NDArray[np.float32]


def model_draws(site: Site, unknowns: Unknowns) -> Draws:
    """(unknowns, draws) of unit variance: the same in every scan, as the model's errors are."""
    draws = generator(site.name, "model errors").standard_normal(
        (unknowns.count, site.limits.samples)
    )
    return _standardised(draws).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Spread:
    """The estimate's errors: 95% half-widths, and for the tanks the samples themselves."""

    state: FloatArray  # of the state vector
    zone_m3s: FloatArray
    loss_sigma_m: FloatArray  # one standard deviation of each unknown loss
    level_errors_m: FloatArray  # (tanks, draws)
    inflow_errors_m3s: FloatArray


def estimate_errors(
    system: LinearSystem, levels: Levels, draws: Draws, noise: FloatArray
) -> Iterator[FloatArray]:
    """Samples of the error in the estimated unknowns, to first order, in blocks of columns.

    Each column is a possible truth and its readings, and what the estimator misses is its error.
    `draws` are (unknowns, columns) and `noise` (measurements, columns), both standard normal.
    There are at most as many columns as the levels have draws.
    """
    prior, jacobian = system.problem.prior, system.tangent.jacobian
    level, few = prior.unknowns.level, prior.unknowns.jumping
    many = slice(few.stop, None)
    leading = prior.errors(draws[few].astype(float))
    surprise = np.sqrt((prior.sigma[level] ** 2 - levels.sigma_m**2).clip(min=0))
    leading[level] = levels.errors_m[:, : draws.shape[1]] + surprise[:, None] * draws[level]
    effects = np.empty(jacobian[many].shape, np.float32)
    np.multiply(jacobian[many], prior.sigma[many, None], out=effects, casting="same_kind")

    noise = np.sqrt(system.problem.measurements.variance)[:, None] * noise
    pull = system.precision @ (jacobian[few].T @ leading + effects.T @ draws[many] + noise)
    leading -= prior.times(jacobian[few] @ pull)
    for block in blocks(draws.shape[1], len(draws)):
        missed = effects @ pull[:, block].astype(np.float32)
        errors = np.empty((len(draws), missed.shape[1]))
        errors[few], errors[many] = (
            leading[:, block],
            np.subtract(draws[many, block], missed, out=missed),
        )
        errors[many] *= prior.sigma[many, None]
        yield errors


def spread_of(system: LinearSystem, levels: Levels, draws: Draws, time: datetime) -> Spread:
    problem, tangent, count = system.problem, system.tangent, draws.shape[1]
    unknowns, site = problem.prior.unknowns, problem.parameters.site
    noise = generator(site.name, "readings", time).standard_normal((len(system.used), count))
    flows = state_parts(site.network)[1]
    squares, leading, inflows = np.zeros(len(tangent.point.state)), [], []
    for block in estimate_errors(system, levels, draws, _standardised(noise)):
        state = tangent.respond(block)
        squares += np.einsum("ij,ij->i", state, state)
        leading.append(block[unknowns.jumping].copy())
        inflows.append(site.network.tank_inflows(state[flows]))
    errors = np.hstack(leading)
    sigmas = float(stdtrit(count, 0.975))  # a little over 1.96, as the deviation is a sample's
    return Spread(
        state=sigmas * np.sqrt(squares / count),
        zone_m3s=sigmas * np.sqrt(np.mean(errors[unknowns.zone] ** 2, axis=1)),
        loss_sigma_m=np.sqrt(np.mean(errors[unknowns.loss] ** 2, axis=1)),
        level_errors_m=errors[unknowns.level].copy(),
        inflow_errors_m3s=np.hstack(inflows),
    )


def _standardised(draws: FloatArray) -> FloatArray:
    """Each row with a mean square of exactly 1, so that a lone source has no sampling error."""
    return np.asarray(draws / np.sqrt(np.mean(draws**2, axis=1, keepdims=True)))
