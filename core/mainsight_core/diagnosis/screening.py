"""Finds the readings that nothing can explain, before they bend the estimate.

When a reading and the prior clash, either may be at fault: a meter can spike, and so can demand.
Each suspect is scored by how much of the misfit it would explain, and the best is acted on.
"""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.linear import LinearSystem, Minimum
from mainsight_core.estimation.problem import Problem, Tangent

# Scores are on the scale of chi-square: twice a log likelihood ratio.
_AS_GOOD = 4.0  # suspects this close to the best cannot be told from it
_FULL_WEIGHT = 2.5  # sigmas: a reading further out pulls no harder than one this far
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal variable
_BENEFIT_OF_DOUBT = 5  # well-behaved readings imagined beside the real ones


@dataclass(frozen=True, eq=False)
class Screened:
    system: LinearSystem  # without the rejected readings, and with its prior widened
    surprise: FloatArray  # (jumping unknowns,): the standard deviation added to each
    minimum: Minimum
    score: float  # minus twice the log likelihood, with a price on each rejection and each jump
    untroubled: bool  # nothing had to be rejected or widened

    @property
    def values(self) -> FloatArray:
        """Of the unknowns, at the linearised minimum."""
        return self.minimum.values

    @property
    def foreseen(self) -> FloatArray:
        """The state vector there."""
        return self.system.tangent.foreseen(self.values)


def screen(problem: Problem, tangent: Tangent) -> Screened:
    measurements, innovations = problem.measurements, problem.innovations(tangent, tangent.point)
    system = LinearSystem.of(problem, tangent, ~np.isnan(innovations))
    threshold = problem.parameters.site.estimator.reject_sigmas**2
    surprise = np.zeros(len(problem.jumps.size))
    price = float(np.sum(threshold + np.log(measurements.variance[~system.used])))

    while system.used.any():
        pull = system.precision @ np.where(system.used, innovations, 0.0)
        misses = _leave_one_out(system.precision, pull)
        worst, wild = _wildest(system, pull, misses, threshold)
        rejections, is_logger = measurements.rejections[worst], measurements.is_logger[worst]
        sizes, odds = problem.jumps.offered(rejections, is_logger, threshold)
        sizes = np.where(surprise > 0, 0.0, sizes)
        gains = _gains_from(system, pull, sizes) - odds
        if gains.max(initial=0) > max(wild, 0):
            chosen = np.where(gains > gains.max() - _AS_GOOD, sizes, 0.0)
            system, surprise = system.widened(chosen), surprise + chosen
            price += odds[np.argmax(gains)]
            continue
        row = worst
        if wild <= 0:
            # Or a reading that only the impossible explains, such as a negative demand.
            forced = system.minimum(innovations).sigmas ** 2 - misses**2
            if forced[row := int(np.argmax(forced))] <= threshold:
                break
        price += threshold - np.log(system.precision[row, row])
        system = system.using(system.used & (np.arange(len(pull)) != row))

    minimum = system.minimum(innovations)
    score = price + minimum.cost + system.log_determinant
    untroubled = bool(system.used.all() and not surprise.any())
    weighed = _weighed(system, innovations)
    minimum = minimum if weighed is system else weighed.minimum(innovations)
    return Screened(weighed, surprise, minimum, score, untroubled)


def _weighed(system: LinearSystem, innovations: FloatArray) -> LinearSystem:
    """Without the meters that are set aside, and with Huber's weights on the others."""
    if (aside := system.problem.measurements.aside & system.used).any():
        system = system.using(system.used & ~aside)
    precision = system.precision
    misses = _leave_one_out(precision, precision @ np.where(system.used, innovations, 0.0))
    if misses.max(initial=0) <= _FULL_WEIGHT:
        return system
    excess = (misses / _FULL_WEIGHT - 1).clip(min=0)
    return system.distrusting(excess / np.diag(precision).clip(min=1e-300))


def _leave_one_out(precision: FloatArray, pull: FloatArray) -> FloatArray:
    """How many sigmas each reading lies from what the prior and the others imply; 0 if unused."""
    return np.asarray(abs(pull) / np.sqrt(np.diag(precision).clip(min=1e-300)))


def _wildest(
    system: LinearSystem, pull: FloatArray, misses: FloatArray, threshold: float
) -> tuple[int, float]:
    """The reading that fits worst, and the score of rejecting it.

    When most of the others fit badly too, the fault is the model's, so the threshold rises.
    """
    suspect = int(np.argmax(np.where(system.used, misses, -1)))
    if (score := float(misses[suspect] ** 2 - threshold)) <= 0:
        return suspect, score
    column = system.precision[suspect] / system.precision[suspect, suspect]
    precision = system.precision - np.outer(column, system.precision[suspect])
    others = system.used & (np.arange(len(pull)) != suspect)
    rest = _leave_one_out(precision, pull - column * pull[suspect])[others]
    typical = np.median(np.append(rest, [_NORMAL_MEDIAN] * _BENEFIT_OF_DOUBT)) / _NORMAL_MEDIAN
    return suspect, float(misses[suspect] ** 2 - threshold * max(1.0, float(typical)) ** 2)


def _gains_from(system: LinearSystem, pull: FloatArray, jumps: FloatArray) -> FloatArray:
    """How much of the misfit a jump of this size, in each jumping unknown, would explain."""
    effects = jumps[:, None] * system.tangent.jacobian[: len(jumps)]
    visible = np.sum(effects @ system.precision * effects, axis=1)
    explained = (effects @ pull) ** 2 / (1 + visible)
    return np.asarray(explained - np.log1p(visible))
