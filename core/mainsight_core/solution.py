"""One scan's fit, with all that is worked out from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.bursts.outflows import leaks_of
from mainsight_core.diagnosis.bursts.watch import BurstWatch
from mainsight_core.diagnosis.discrete.choice import best_alternative
from mainsight_core.diagnosis.residuals import Residuals, residuals_of
from mainsight_core.estimation.boundary import Boundary
from mainsight_core.estimation.effects import Effects, Sketch, effects_of
from mainsight_core.estimation.gauss_newton import Fit, fit
from mainsight_core.estimation.leaks import Leaks
from mainsight_core.estimation.problem import Problem
from mainsight_core.estimators.choice import estimator_of
from mainsight_core.hydraulics.port import Solver
from mainsight_core.limits.bands import Allowances

_MOST_ROUNDS = 5
_SETTLED_SIGMAS, _SETTLED_SHARE = 2.0, 0.05  # of the change in what the bursts do to each reading


@dataclass(frozen=True, eq=False)
class Solution:
    boundary: Boundary
    fit: Fit
    rivals: tuple[FloatArray, ...]  # how each discrete state that may be true would shift it
    residuals: Residuals
    effects: Effects

    def allowances(self, rivals: tuple[FloatArray, ...], local_m: float) -> Allowances:
        """The spread is that of least squares, so another method's interval reaches to there."""
        system, point = self.fit.system, self.fit.point
        allowances = Allowances((*self.rivals, *rivals), 0.0, local_m, self.residuals.widening)
        if system.problem.parameters.site.estimator.is_least_squares:
            return allowances
        best = system.minimum_from(point).values
        shift = system.tangent.respond((best - point.values)[:, None])[:, 0]
        return replace(
            allowances,
            rivals=(*allowances.rivals, np.nan_to_num(shift)),
            zone_rival_m3s=(best - point.values)[system.problem.prior.unknowns.zone],
        )


def solution_of(
    problem: Problem, boundary: Boundary, start: FloatArray, solver: Solver, sketch: Sketch
) -> Solution:
    """Set aside the readings and the link states that cannot be right, and fit the rest."""
    choice = best_alternative(problem, boundary.doubts, solver, start)
    site = problem.parameters.site
    if not site.estimator.is_model_alone:
        found = judged = estimator_of(site)(choice.problem, solver, choice.screened)
    else:  # the model alone lies too far from the network for meters to be judged there
        judged = fit(choice.problem, solver, choice.screened)
        found = estimator_of(site)(choice.problem, solver, judged.screened)
    residuals = residuals_of(judged)
    effects = effects_of(judged, residuals.excess, choice.rivals, sketch)
    return Solution(boundary, found, choice.rivals, residuals, effects)


def with_bursts(
    solved: Callable[[Leaks], Solution],
    watched: Callable[[Solution], BurstWatch],
    before: BurstWatch | None,
) -> tuple[Solution, BurstWatch]:
    """The fit and the watch for bursts, each redone until it agrees with the other.

    The watch is linear, and a large burst is not: it can be sized only from a fit that has it.
    """
    leaks = leaks_of(before.likely if before else ())
    for _ in range(_MOST_ROUNDS):
        watch = watched(solution := solved(leaks))
        if not np.isfinite(watch.baseline.mean).all():
            raise FloatingPointError("a value in the watch for bursts is not finite")
        assumed, leaks, effects = leaks, leaks_of(watch.likely), solution.effects
        effect, same = effects.of_leaks(leaks), bool(len(leaks.nodes)) == bool(len(assumed.nodes))
        slack = _SETTLED_SIGMAS * effects.sigma + _SETTLED_SHARE * abs(effect)
        if same and np.all(abs(effect - effects.of_leaks(assumed)) < slack):
            break
    return solution, watch
