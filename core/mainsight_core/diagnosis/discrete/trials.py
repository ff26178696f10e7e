"""Solving an alternative state, scoring it against the readings, and keeping the better."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.diagnosis.discrete.doubts import Doubts, refilled
from mainsight_core.diagnosis.screening import Screened, screen
from mainsight_core.errors import SolverError
from mainsight_core.estimation.problem import Point, Problem
from mainsight_core.hydraulics.port import Solver
from mainsight_core.network.commands import LinkCommands

# On the scale of Screened.score.
ODDS_FOR_THE_DEFAULT = 1.0
RULED_OUT = 7.0  # less likely than 1 in 30
_SAME_STATE = 1e-4  # m, or m3/s
_DRAINED_M = 2.0  # of pressure
_UNHEARD_M3S = 1e3  # as a meter's sigma


@dataclass(frozen=True, eq=False)
class Choice:
    problem: Problem
    screened: Screened
    rivals: tuple[FloatArray, ...] = ()  # how each would change the state vector

    @property
    def commands(self) -> LinkCommands:
        return self.problem.parameters.nominal.commands

    @property
    def point(self) -> Point:
        return self.screened.system.tangent.point

    @property
    def drained(self) -> BoolArray:
        """(measurements,): loggers that are cut off, and read about nothing, as they should."""
        measurements, network = self.problem.measurements, self.problem.parameters.site.network
        drained = measurements.is_logger & np.isnan(self.point.state[measurements.place])
        ground_m = network.nodes.elevation_m[measurements.place[drained]]
        drained[drained] = measurements.value[drained] - ground_m < _DRAINED_M
        return drained

    @property
    def explained(self) -> BoolArray:
        """(measurements,): the readings that this state accounts for."""
        return self.screened.system.used | self.drained

    @property
    def score(self) -> float:
        """Screening's, less the price of a wild reading that it put on each drained logger."""
        return self.screened.score - a_reading(self.problem) * int(self.drained.sum())

    def score_without(self, flow_meter: int) -> float:
        """The score if this sensor had said nothing, give or take a constant."""
        measurements = self.problem.measurements
        sigma = np.where(measurements.sensor == flow_meter, _UNHEARD_M3S, measurements.sigma)
        deaf = replace(self.problem, measurements=replace(measurements, sigma=sigma))
        return Choice(deaf, screen(deaf, self.screened.system.tangent)).score


@dataclass(frozen=True, eq=False)
class Contender:
    choice: Choice
    odds: float  # against it, on the scale of the score
    ruled_out: float = RULED_OUT  # the lead at which it, or what it beats, is no longer a rival


@dataclass(frozen=True, eq=False)
class Trials:
    doubts: Doubts
    solver: Solver
    start: FloatArray

    def solved(self, other: Problem, values: FloatArray | None = None) -> Point | None:
        try:
            return other.point(self.solver, self.start if values is None else values)
        except SolverError:
            return None

    def tried(self, best: Choice, other: Problem, *, sure: bool | None = None) -> Choice | None:
        """None if it cannot be solved or changes nothing. `sure` is as in `screened`."""
        point = self.solved(other)
        if point is None or same_state(point, best.point):
            return None
        return self.screened(best, other, point, sure=sure)

    def screened(
        self, best: Choice, other: Problem, point: Point, *, sure: bool | None = None
    ) -> Choice | None:
        """Unless `sure` is None, the other flows have moved the tanks too, as in `refilled`."""
        if sure is not None:
            more_m3s = point.snapshot.flow_m3s - best.point.snapshot.flow_m3s
            other = refilled(other, self.doubts, more_m3s, sure=sure)
        try:
            return Choice(other, screen(other, other.tangent(point)))
        except SolverError:
            return None


def a_reading(problem: Problem) -> float:
    """The price of rejecting one."""
    return problem.parameters.site.estimator.reject_sigmas**2


def same_state(point: Point, other: Point) -> bool:
    return np.allclose(point.state, other.state, rtol=0, atol=_SAME_STATE, equal_nan=True)


def winner_of(best: Choice, contenders: Sequence[Contender]) -> Choice:
    """The likeliest of them all, with those that cannot be ruled out added to its rivals."""
    if not contenders:
        return best
    holder = Contender(best, 0.0)
    winner = min([holder, *contenders], key=lambda each: each.choice.score + each.odds)
    close = [
        each.choice.screened
        for each in (holder, *contenders)
        if each is not winner
        and each.choice.score + each.odds - winner.choice.score - winner.odds
        <= (winner if each is holder else each).ruled_out
    ]
    screened = winner.choice.screened
    state = screened.foreseen if close else 0.0
    shifts = (np.nan_to_num(each.foreseen - state) for each in close)
    return Choice(winner.choice.problem, screened, (*best.rivals, *shifts))
