"""Learns how wrong the model is from the innovations, one factor for each source of error."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.gauss_newton import Fit
from mainsight_core.estimation.unknowns import Source

_MEMORY_SCANS = 96
_IN_METRES = np.isin(list(Source), (Source.BOUNDARY, Source.OFFSET))
# Model errors repeat from scan to scan, so any number of scans is worth only a few independent
# ones beside the tuning's own values.
_WORTH_SCANS = 8
# How far those values may be off, as the standard deviation of a logarithm. Errors in metres run
# from nothing at a surveyed site to several at a neglected one. The others are slow to shrink,
# since the sensors see few of the pipes and consumers, and those few may be right by luck.
_DOUBT_UP, _DOUBT_DOWN = np.where(_IN_METRES, 3.0, 1.0), np.where(_IN_METRES, 3.0, 0.4)
_LOOSE = 2
_LARGEST_STEP = 0.5
# Errors of more than about a factor of e are beyond a linearised fit; those in metres are not.
_LEAST_LOG = np.log(0.05)
_MOST_LOG = np.log(np.where(_IN_METRES, 100, 5))


@dataclass(frozen=True, eq=False)
class ErrorScales:
    log_factor: FloatArray  # (sources,): multiplies each Source's sigma by its exp
    information: FloatArray  # (sources, sources): one scan's Fisher information, on average
    scans: int


def unlearned_scales() -> ErrorScales:
    return ErrorScales(np.zeros(len(Source)), np.zeros((len(Source), len(Source))), 0)


def scales_after(scales: ErrorScales, fit: Fit) -> ErrorScales:
    """One step of Fisher scoring on the likelihood of the readings in use."""
    problem, used, parts = fit.system.problem, fit.system.used, fit.system.by_source
    if not (used.any() and problem.parameters.site.estimator.learn_errors):
        return scales
    # The forecast and the carried levels have soaked up the model's errors from earlier scans,
    # and would hide them. Loosen both, and learn from what no demand or level could explain.
    precision = fit.system.widened(
        _LOOSE * problem.jumps.size * ~problem.jumps.in_equipment
    ).precision
    pull = precision @ np.where(used, problem.innovations(fit.system.tangent, fit.point), 0.0)
    shares = precision @ parts
    slope = parts @ pull @ pull - np.trace(shares, axis1=1, axis2=2)
    fisher = 2 * np.einsum("aij,bji->ab", shares, shares)

    scans = min(scales.scans + 1, _MEMORY_SCANS)
    information = scales.information + (fisher - scales.information) / scans
    anchor = np.where(scales.log_factor > 0, _DOUBT_UP, _DOUBT_DOWN) ** -2 / _WORTH_SCANS
    curvature = information + np.diag(anchor)
    step = np.linalg.solve(curvature, slope - anchor * scales.log_factor) / (scans + 2)
    step /= max(1.0, abs(step).max() / _LARGEST_STEP)
    return ErrorScales((scales.log_factor + step).clip(_LEAST_LOG, _MOST_LOG), information, scans)
