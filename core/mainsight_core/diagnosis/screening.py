"""Finds the readings that nothing can explain, before they bend the estimate.

When a reading and the prior clash, either may be at fault: a meter can spike, and so can demand.
Each suspect is scored by how much of the misfit it would explain, and the best is acted on.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.linear import LinearSystem
from mainsight_core.estimation.problem import Problem, Tangent

# Scores are on the scale of chi-square: twice a log likelihood ratio.
_ODDS_AGAINST_A_JUMP = 9.0
_AS_GOOD = 4.0  # suspects this close to the best cannot be told from it
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal variable
_BENEFIT_OF_DOUBT = 5  # well-behaved readings imagined beside the real ones


@dataclass(frozen=True, eq=False)
class Screened:
    system: LinearSystem  # without the rejected readings, and with its prior widened
    surprise: FloatArray  # (zones + tanks,): the standard deviation added to each
    rejected_sigmas: FloatArray  # how far each rejected reading lay from the rest; NaN if cut off
    values: FloatArray  # of the unknowns, at the linearised minimum
    score: float  # minus twice the log likelihood, with a price on each rejection and each jump

    @property
    def untroubled(self) -> bool:
        return bool(self.system.used.all() and not self.surprise.any())


def screen(problem: Problem, tangent: Tangent) -> Screened:
    innovations = problem.innovations(tangent, tangent.point)
    system = LinearSystem.of(problem, tangent, ~np.isnan(innovations))
    threshold = problem.parameters.site.estimator.reject_sigmas**2
    sigmas = np.where(system.used, 0.0, np.nan)
    surprise = np.zeros(len(problem.slack))
    price = float(np.sum(threshold + np.log(problem.measurements.variance[~system.used])))

    while True:
        pull = system.precision @ np.where(system.used, innovations, 0.0)
        misses = _leave_one_out(system.precision, pull)
        worst, wild = _wildest(system, pull, misses, threshold)
        insistence = problem.measurements.insistence[worst] if system.used.any() else 0.0
        jumps = np.where(surprise > 0, 0.0, problem.slack * insistence)
        gains = _gains_from(system, pull, jumps)
        if gains.max(initial=0) > max(wild, 0):
            chosen = np.where(gains > gains.max() - _AS_GOOD, jumps, 0.0)
            system, surprise = system.widened(chosen), surprise + chosen
            price += _ODDS_AGAINST_A_JUMP
            continue
        if not wild > 0:
            # A bound can leave a reading unexplained too, such as one that needs negative demand.
            values = system.minimum(innovations)
            left = innovations - (values - problem.prior.mean) @ tangent.jacobian
            unexplained = np.where(system.used, left**2 / problem.measurements.variance, 0.0)
            if not (unexplained > threshold + misses**2).any():
                break
            worst, misses = int(np.argmax(unexplained - misses**2)), np.sqrt(unexplained)
        sigmas[worst] = misses[worst]
        price += threshold - np.log(system.precision[worst, worst])
        system = system.using(system.used & (np.arange(len(pull)) != worst))

    spread = np.linalg.slogdet(system.covariance[np.ix_(system.used, system.used)])[1]
    score = price + system.problem.cost(values, left, system.used) + spread
    return Screened(system, surprise, sigmas, values, score)


def _leave_one_out(precision: FloatArray, pull: FloatArray) -> FloatArray:
    """How many sigmas each reading lies from what the prior and the others imply; 0 if unused."""
    return np.asarray(abs(pull) / np.sqrt(np.diag(precision).clip(min=1e-300)))


def _wildest(
    system: LinearSystem, pull: FloatArray, misses: FloatArray, threshold: float
) -> tuple[int, float]:
    """The reading that fits worst, and the score of rejecting it.

    When most of the others fit badly too, the fault is the model's, so the threshold rises.
    """
    if not misses.any():
        return 0, 0.0
    suspect = int(np.argmax(misses))
    column = system.precision[suspect] / system.precision[suspect, suspect]
    precision = system.precision - np.outer(column, system.precision[suspect])
    others = system.used & (np.arange(len(pull)) != suspect)
    rest = _leave_one_out(precision, pull - column * pull[suspect])[others]
    typical = np.median(np.append(rest, [_NORMAL_MEDIAN] * _BENEFIT_OF_DOUBT)) / _NORMAL_MEDIAN
    return suspect, float(misses[suspect] ** 2 - threshold * max(1.0, float(typical)) ** 2)


def _gains_from(system: LinearSystem, pull: FloatArray, jumps: FloatArray) -> FloatArray:
    """The score of allowing each zone's demand, or each tank's level, a jump of this size."""
    effects = jumps[:, None] * system.tangent.jacobian[: len(jumps)]
    visible = np.sum(effects @ system.precision * effects, axis=1)
    explained = (effects @ pull) ** 2 / (1 + visible)
    return np.asarray(explained - np.log1p(visible) - _ODDS_AGAINST_A_JUMP)
