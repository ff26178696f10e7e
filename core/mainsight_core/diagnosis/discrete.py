"""Settles the doubts that least squares cannot: is that tank full, is that pump really on?

Each alternative is solved and scored against the readings, and the best one is kept. One that the
readings cannot rule out stays as a rival, and the interval reaches to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.diagnosis.screening import Screened, screen
from mainsight_core.errors import SolverError
from mainsight_core.estimation.problem import Problem
from mainsight_core.hydraulics.port import Solver
from mainsight_core.network.commands import LinkCommands

# All on the scale of Screened.score.
_ODDS_FOR_THE_DEFAULT = 1.0
_ODDS_FOR_THE_CONTROLS = 8.0
_RULED_OUT = 7.0  # less likely than 1 in 30
_MOST_LINKS_TRIED = 4
_SAME_STATE = 1e-4  # m, or m3/s


@dataclass(frozen=True, eq=False)
class Doubts:
    near_limit_m: FloatArray  # (tanks,): the limit that a tank may have reached, else NaN
    otherwise: LinkCommands  # what each link would be doing if its command were wrong
    reported: BoolArray  # (links,): the command comes from telemetry, not the model's controls
    undecided: BoolArray  # (links,): the controls allow it either state
    rise_per_flow: FloatArray  # (tanks,): m of level for each m3/s more since the last scan


@dataclass(frozen=True, eq=False)
class Choice:
    problem: Problem
    screened: Screened
    rivals: tuple[FloatArray, ...] = ()  # how each would change the state vector


def best_alternative(problem: Problem, doubts: Doubts, solver: Solver, start: FloatArray) -> Choice:
    """The problem with its likeliest tank and link states, screened at `start`."""

    def better(
        best: Choice,
        change: Callable[[Problem], Problem],
        odds: float = _ODDS_FOR_THE_DEFAULT,
        ruled_out: float = _RULED_OUT,
        *,
        since_last_scan: bool = False,
    ) -> Choice:
        other, known = change(best.problem), best.screened.system.tangent.point
        try:
            point = other.point(solver, start)
            if np.allclose(point.state, known.state, rtol=0, atol=_SAME_STATE, equal_nan=True):
                return best
            if since_last_scan:
                other = _refilled(other, doubts, point.snapshot.flow_m3s - known.snapshot.flow_m3s)
            screened = screen(other, other.tangent(point))
        except SolverError:
            return best
        lead = best.screened.score - screened.score - odds
        winner = Choice(other, screened, best.rivals) if lead > 0 else best
        if abs(lead) > ruled_out:
            return winner
        shift = np.nan_to_num(_foreseen(screened) - _foreseen(best.screened))
        return replace(winner, rivals=(*best.rivals, -shift if lead > 0 else shift))

    best = Choice(problem, screen(problem, problem.tangent(problem.point(solver, start))))
    tanks = np.flatnonzero(~np.isnan(doubts.near_limit_m)).tolist()
    for tank in tanks:
        best = better(best, partial(_flip_tank, doubts, tank))
    if len(tanks) > 1 and not best.screened.untroubled:
        # Tanks on one main fill together, and no single change may show that.
        best = better(best, partial(_all_at_limits, doubts))
        for tank in tanks:
            best = better(best, partial(_flip_tank, doubts, tank))
    for link in np.flatnonzero(doubts.undecided).tolist():
        best = better(best, partial(_flip_link, doubts, link), since_last_scan=True)

    # A report counts as one more reading. It wins a tie with a meter that contradicts it, but
    # then either may be the wild one, so the loser stays a rival.
    a_reading = problem.parameters.site.estimator.reject_sigmas**2
    for link in _suspect_links(best, doubts):
        if not best.screened.untroubled:
            odds = _ODDS_FOR_THE_CONTROLS + a_reading * doubts.reported[link]
            ruled_out = a_reading if doubts.reported[link] else _RULED_OUT
            best = better(best, partial(_flip_link, doubts, link), odds, ruled_out)
    return best


def _foreseen(screened: Screened) -> FloatArray:
    """The state vector that the readings lead to, to first order."""
    parameters, tangent = screened.system.problem.parameters, screened.system.tangent
    step = (screened.values - tangent.point.values)[:, None]
    change = parameters.change(tangent.point.values, tangent.linearisation, step)
    return tangent.point.state + tangent.linearisation.respond(change)[:, 0]


def _refilled(problem: Problem, doubts: Doubts, more_flow_m3s: FloatArray) -> Problem:
    """With the levels to which these other flows would have carried the tanks."""
    mean, network = problem.prior.mean.copy(), problem.parameters.site.network
    mean[problem.prior.unknowns.level] += doubts.rise_per_flow * network.tank_inflows(more_flow_m3s)
    return replace(problem, prior=replace(problem.prior, mean=mean))


def _flip_tank(doubts: Doubts, tank: int, problem: Problem) -> Problem:
    at_limit = problem.parameters.at_limit_m.copy()
    at_limit[tank] = doubts.near_limit_m[tank] if np.isnan(at_limit[tank]) else np.nan
    return replace(problem, parameters=replace(problem.parameters, at_limit_m=at_limit))


def _all_at_limits(doubts: Doubts, problem: Problem) -> Problem:
    return replace(problem, parameters=replace(problem.parameters, at_limit_m=doubts.near_limit_m))


def _flip_link(doubts: Doubts, link: int, problem: Problem) -> Problem:
    is_link = np.arange(len(doubts.reported)) == link
    commands = problem.parameters.nominal.commands.with_those_of(doubts.otherwise, is_link)
    return replace(problem, parameters=problem.parameters.with_commands(commands))


def _suspect_links(choice: Choice, doubts: Doubts) -> Iterator[int]:
    """The links in doubt whose being wrong would best explain the misfit, likeliest first."""
    problem, system = choice.problem, choice.screened.system
    commands, tangent = problem.parameters.nominal.commands, system.tangent
    differs = ~np.isclose(doubts.otherwise.setting, commands.setting, equal_nan=True)
    candidates = np.flatnonzero((doubts.otherwise.mode != commands.mode) | differs)
    if choice.screened.untroubled or not len(candidates):
        return
    innovations = problem.innovations(tangent, tangent.point)
    precision = replace(system, problem=problem, used=~np.isnan(innovations)).precision
    pull = precision @ np.nan_to_num(innovations)

    links = problem.parameters.site.network.links
    by = tangent.linearisation.sensitivities(problem.measurements.place)
    by_setting = np.zeros_like(by.forced_flow_m3s)
    by_setting[links.adjustable] = by.setting
    explained = np.zeros(len(candidates))
    for effects in (by.forced_flow_m3s[candidates], by_setting[candidates]):
        visible = np.sum(effects @ precision * effects, axis=1)
        explained = np.maximum(explained, (effects @ pull) ** 2 / visible.clip(min=1e-300))
    supplied = tangent.point.snapshot.supplied
    # A logger that reads where we have no water has no sensitivities, so the test above misses it.
    if np.isnan(innovations).any():
        explained[supplied[links.start[candidates]] != supplied[links.end[candidates]]] = np.inf
    for i in np.argsort(-explained, kind="stable")[:_MOST_LINKS_TRIED]:
        if explained[i] > 2 * _ODDS_FOR_THE_CONTROLS:
            yield int(candidates[i])
