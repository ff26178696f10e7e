"""Settles the doubts that least squares cannot: is that tank full, is that pump really on?

Each alternative is solved and scored against the readings, and the best one is kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.diagnosis.screening import Screened, screen
from mainsight_core.errors import SolverError
from mainsight_core.estimation.problem import Problem
from mainsight_core.hydraulics.port import Solver
from mainsight_core.network.commands import LinkCommands

_ODDS_AGAINST_CONTROLS = 8.0  # on the scale of Screened.score
_MOST_LINKS_TRIED = 4


@dataclass(frozen=True, eq=False)
class Doubts:
    near_limit_m: FloatArray  # (tanks,): the limit that a tank may have reached, else NaN
    otherwise: LinkCommands  # what each link would be doing if its command were wrong
    reported: BoolArray  # (links,): the command comes from telemetry, not the model's controls


def best_alternative(
    problem: Problem, doubts: Doubts, solver: Solver, start: FloatArray
) -> tuple[Problem, Screened]:
    """The problem with its likeliest tank and link states, screened at `start`."""
    best = screen(problem, problem.tangent(problem.point(solver, start)))

    def consider(other: Problem, odds: float) -> None:
        nonlocal problem, best
        try:
            point = other.point(solver, start)
            if np.allclose(point.state, best.system.tangent.point.state, 0, 1e-4, equal_nan=True):
                return
            screened = screen(other, other.tangent(point))
        except SolverError:
            return
        if screened.score + odds < best.score:
            problem, best = other, screened

    for tank in np.flatnonzero(~np.isnan(doubts.near_limit_m)):
        at_limit = problem.parameters.at_limit_m.copy()
        at_limit[tank] = doubts.near_limit_m[tank] if np.isnan(at_limit[tank]) else np.nan
        parameters = replace(problem.parameters, at_limit_m=at_limit)
        consider(replace(problem, parameters=parameters), 0.0)

    # A report counts as one more reading, and wins a tie with a meter that contradicts it.
    against_report = problem.parameters.site.estimator.reject_sigmas**2 + _ODDS_AGAINST_CONTROLS
    for link in _suspect_links(problem, doubts, best):
        commands, is_link = (
            problem.parameters.nominal.commands,
            np.arange(len(doubts.reported)) == link,
        )
        other = LinkCommands(
            np.where(is_link, doubts.otherwise.mode, commands.mode),
            np.where(is_link, doubts.otherwise.setting, commands.setting),
        )
        odds = against_report if doubts.reported[link] else _ODDS_AGAINST_CONTROLS
        consider(replace(problem, parameters=problem.parameters.with_commands(other)), odds)
    return problem, best


def _suspect_links(problem: Problem, doubts: Doubts, screened: Screened) -> Iterator[int]:
    """The links in doubt whose being wrong would best explain the misfit, likeliest first."""
    if screened.system.used.all() and not screened.surprise.any():
        return
    commands, tangent = problem.parameters.nominal.commands, screened.system.tangent
    links = problem.parameters.site.network.links
    differs = ~np.isclose(doubts.otherwise.setting, commands.setting, equal_nan=True)
    candidates = np.flatnonzero((doubts.otherwise.mode != commands.mode) | differs)
    if not len(candidates):
        return
    innovations = problem.innovations(tangent, tangent.point)
    precision = replace(screened.system, problem=problem, used=~np.isnan(innovations)).precision
    pull = precision @ np.nan_to_num(innovations)

    by = tangent.linearisation.sensitivities(problem.measurements.place)
    by_setting = np.zeros_like(by.forced_flow_m3s)
    by_setting[links.adjustable] = by.setting
    explained = np.zeros(len(candidates))
    for effects in (by.forced_flow_m3s[candidates], by_setting[candidates]):
        visible = np.sum(effects @ precision * effects, axis=1)
        explained = np.maximum(explained, (effects @ pull) ** 2 / visible.clip(min=1e-300))
    supplied = tangent.point.snapshot.supplied
    if np.isnan(innovations).any():  # a logger is reading where we have no water
        explained[supplied[links.start[candidates]] != supplied[links.end[candidates]]] = np.inf
    for i in np.argsort(-explained, kind="stable")[:_MOST_LINKS_TRIED]:
        if explained[i] > 2 * _ODDS_AGAINST_CONTROLS:
            yield int(candidates[i])
