"""Learns how wrong the model is from the innovations, one factor for each source of error."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.unknowns import Source

_MEMORY_SCANS = 96
# Model errors repeat from scan to scan, so any number of scans is worth only a few independent
# ones beside the tuning's own values, which are taken as right to within a factor of e.
_WORTH_SCANS = 8
_LARGEST_STEP = 0.5
_LOG_RANGE = np.log([0.05, 100.0])


@dataclass(frozen=True, eq=False)
class ErrorScales:
    log_factor: FloatArray  # (sources,): multiplies each Source's sigma by its exp
    information: FloatArray  # (sources, sources): one scan's Fisher information, on average
    scans: int


def unlearned_scales() -> ErrorScales:
    return ErrorScales(np.zeros(len(Source)), np.zeros((len(Source), len(Source))), 0)


def scales_after(scales: ErrorScales, system: LinearSystem) -> ErrorScales:
    """One step of Fisher scoring on the likelihood of the readings in use."""
    problem, tangent, precision = system.problem, system.tangent, system.precision
    if not (system.used.any() and problem.parameters.site.estimator.learn_errors):
        return scales
    sources, scaled = problem.prior.unknowns.source, problem.prior.sigma[:, None] * tangent.jacobian
    parts = np.array([(rows := scaled[sources == source]).T @ rows for source in Source])
    parts[Source.OFFSET] = np.diag(problem.measurements.offset_sigma**2)

    pull = precision @ np.where(system.used, problem.innovations(tangent, tangent.point), 0.0)
    shares = precision @ parts
    slope = parts @ pull @ pull - np.trace(shares, axis1=1, axis2=2)
    fisher = 2 * np.einsum("aij,bji->ab", shares, shares)

    scans = min(scales.scans + 1, _MEMORY_SCANS)
    information = scales.information + (fisher - scales.information) / scans
    curvature = information + np.eye(len(Source)) / _WORTH_SCANS
    step = np.linalg.solve(curvature, slope - scales.log_factor / _WORTH_SCANS) / (scans + 2)
    step /= max(1.0, abs(step).max() / _LARGEST_STEP)
    return ErrorScales((scales.log_factor + step).clip(*_LOG_RANGE), information, scans)
