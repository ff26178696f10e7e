"""Weighted least squares by Gauss-Newton, with a line search."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.screening import Screened, screen
from mainsight_core.errors import SolverError
from mainsight_core.estimation.linear import LinearSystem, Minimum
from mainsight_core.estimation.problem import Point, Problem
from mainsight_core.hydraulics.port import Solver

# A step that would lower the cost by c moves no result by more than sqrt(c) of its own sigma.
_SETTLED = 0.05
_NEAR_ENOUGH = 2.0  # where a valve's switching leaves a kink in the cost, and no step helps
_SHRINKING = 0.05  # of a step's gain, the most that may be left for the old Jacobian to serve on
# It is kept while flows, on average, and each zone's demand stay within these shares.
_NEAR_FLOWS, _NEAR_DEMAND, _TRICKLE_M3S = 0.05, 0.1, 1e-5
_SCREENINGS = 8  # after so many iterations the choice of readings stands, lest it cycle
_CORRECTIONS = 8
_STEP_LENGTHS = (1.0, 0.4, 0.12, 0.03)


@dataclass(frozen=True, eq=False)
class Fit:
    point: Point
    screened: Screened  # linearised at the point, or a short step from it
    iterations: int
    converged: bool

    @property
    def system(self) -> LinearSystem:
        return self.screened.system

    @cached_property
    def innovations(self) -> FloatArray:
        return self.system.problem.innovations(self.system.tangent, self.point)


def fit(problem: Problem, solver: Solver, screened: Screened) -> Fit:
    """Iterate from a screened start, choosing the readings anew at each linearisation."""
    point, target, iterations = screened.system.tangent.point, screened.minimum, 0
    while True:
        system, fresh = screened.system, screened.system.tangent.point is point
        gain = system.cost_at(point) - target.cost
        if gain < _SETTLED and iterations > 0:
            return Fit(point, screened, iterations, converged=True)
        may_go_on = iterations < problem.parameters.site.estimator.max_iterations
        better = _search(system, solver, point, target.values) if may_go_on else None
        iterations += may_go_on
        if better is None and (fresh or not may_go_on):
            return Fit(point, screened, iterations, converged=gain < _NEAR_ENOUGH)
        point = better or point
        if better and _same_states(system, point) and (gain < _NEAR_ENOUGH or _near(system, point)):
            target, left = _aim(system, point)
            if left < max(_SETTLED, min(_NEAR_ENOUGH, _SHRINKING * gain)):
                continue  # a short step that went as foreseen: the Jacobian is still good
        if iterations < _SCREENINGS:
            screened = screen(problem, problem.tangent(point))
        else:
            moved = LinearSystem.of(system.problem, problem.tangent(point), system.used)
            screened = replace(screened, system=moved, minimum=moved.minimum_from(point))
        target = screened.minimum


def refit(system: LinearSystem, solver: Solver, point: Point) -> tuple[Point, bool]:
    """Solve a nearby problem, keeping the Jacobian while it serves; and say if that converged.

    A last, short step is taken along the tangent, so the answer's snapshot may lag its state.
    """
    problem = system.problem
    target, gain = _aim(system, point)
    for _ in range(problem.parameters.site.estimator.max_iterations):
        better = _search(system, solver, point, target.values)
        if better is None and system.tangent.point is point:
            break
        hoped, point = system.cost_at(point) - 0.75 * gain, better or point
        target, gain = _aim(system, point)
        if gain < _SETTLED:
            break
        if gain < _NEAR_ENOUGH and _same_states(system, point):
            step = system.tangent.respond((target.values - point.values)[:, None])[:, 0]
            return Point(target.values, point.snapshot, point.state + step), True
        if system.cost_at(point) > hoped:
            system = LinearSystem.of(problem, problem.tangent(point), system.used)
            target, gain = _aim(system, point)
    return point, gain < _NEAR_ENOUGH


def _near(system: LinearSystem, point: Point) -> bool:
    """Whether the sensitivities here are within a few percent of those at the tangent's point."""
    there, zone = system.tangent.point, system.problem.prior.unknowns.zone

    def moved(old: FloatArray, new: FloatArray) -> FloatArray:
        return np.asarray(abs(new - old) / (np.maximum(abs(old), abs(new)) + _TRICKLE_M3S))

    flows = moved(there.snapshot.flow_m3s, point.snapshot.flow_m3s)
    demands = moved(there.values[zone], point.values[zone])
    return bool(flows.mean() < _NEAR_FLOWS and demands.max(initial=0) < _NEAR_DEMAND)


def _same_states(system: LinearSystem, point: Point) -> bool:
    return bool((point.snapshot.link_state == system.tangent.point.snapshot.link_state).all())


def _aim(system: LinearSystem, point: Point) -> tuple[Minimum, float]:
    """The minimum of the linearised cost, and how far that lies below the cost at the point."""
    target = system.minimum_from(point)
    return target, system.cost_at(point) - target.cost


def _search(system: LinearSystem, solver: Solver, point: Point, target: FloatArray) -> Point | None:
    """A point of lower cost on the way to the target, if there is one."""
    problem, cost = system.problem, system.cost_at(point)
    for length in _STEP_LENGTHS:
        try:
            trial = problem.point(solver, point.values + length * (target - point.values))
            if length == 1:
                trial = _corrected(system, solver, trial, cost)
        except SolverError:
            continue
        if system.cost_at(trial) < cost:
            return trial
    return None


def _corrected(system: LinearSystem, solver: Solver, trial: Point, to_beat: float) -> Point:
    """Precise meters make a narrow, curved valley: step back into it before judging a full step."""
    for _ in range(_CORRECTIONS):
        cost = system.cost_at(trial)
        if not to_beat <= cost < inf:
            break
        trial = system.problem.point(solver, system.minimum_from(trial).values)
        if system.cost_at(trial) > cost / 2:
            break
    return trial
