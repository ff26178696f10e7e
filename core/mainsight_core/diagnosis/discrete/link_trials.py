"""Which states of which links are tried, and at what odds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mainsight_core.arrays import BoolArray
from mainsight_core.diagnosis.discrete.doubts import (
    Doubts,
    setting_place,
    with_command,
    with_link_as,
    with_setting_unknown,
)
from mainsight_core.diagnosis.discrete.link_effects import misfit_explained, setting_shown
from mainsight_core.diagnosis.discrete.trials import (
    ODDS_FOR_THE_DEFAULT,
    RULED_OUT,
    Choice,
    Contender,
    Trials,
    a_reading,
    same_state,
    winner_of,
)
from mainsight_core.estimation.gauss_newton import fit
from mainsight_core.estimation.overrules import overruled
from mainsight_core.estimation.problem import Point, Problem
from mainsight_core.estimation.reports import fixed_by_site
from mainsight_core.hydraulics.port import LinkState
from mainsight_core.network.commands import Mode
from mainsight_core.network.model import REGULATORS, LinkKind

# On the scale of Screened.score.
_ODDS_FOR_AN_OVERRULE = 4.0
_ODDS_FOR_THE_CONTROLS = 8.0
MOST_LINKS_TRIED = 4


def reviewed(trials: Trials, best: Choice, link: int) -> Choice:
    """Try what is said of a link against the overrule that stands."""
    doubts, problem = trials.doubts, best.problem
    other = with_link_as(problem, link, doubts.said)
    point = trials.solved(other)
    if point is None:
        return best
    if same_state(point, best.point):
        # A valve that is stuck stays stuck through the hours in which it has nothing to do.
        mode = best.commands.mode[link]
        is_valve = problem.parameters.site.network.links.kind[link] in REGULATORS
        if mode == Mode.CLOSED or (mode == Mode.OPEN and is_valve):
            return best
    gainsaid = bool(doubts.long_gainsaid[link])
    choice = trials.screened(best, other, point, sure=gainsaid)
    if choice is None:
        return best
    if same_state(point, best.point):
        return replace(choice, rivals=best.rivals)
    if _is_status_against_meter(doubts, link, said=choice, other=best):
        return winner_of(best, [_by_the_others(best, choice, doubts, link, _ODDS_FOR_AN_OVERRULE)])
    ruled_out = RULED_OUT + _ODDS_FOR_AN_OVERRULE
    return winner_of(best, [Contender(choice, _ODDS_FOR_AN_OVERRULE, ruled_out)])


def with_best_link(trials: Trials, best: Choice, spared: BoolArray) -> Choice:
    """With the one change of a link that best explains the misfit, if any is worth its odds."""
    contenders: list[Contender] = []
    for link in _suspect_links(best, trials.doubts, spared):
        contenders += _contenders(trials, best, link)
        if any(
            each.choice.screened.untroubled and each.choice.score + each.odds < best.score
            for each in contenders
        ):
            break
    winner = winner_of(best, contenders)
    if winner.screened is best.screened:
        return _with_rivals_refitted(trials, winner, len(best.rivals))
    return winner


def _with_rivals_refitted(trials: Trials, best: Choice, settled: int) -> Choice:
    """With the rivals after the first `settled` measured from where the fit will really end.

    To first order any demand can shrink to nothing, and so explain a meter that the fit rejects.
    """
    if len(best.rivals) == settled or not _disputed(best, trials.doubts).any():
        return best
    screened = best.screened
    fitted = fit(best.problem, trials.solver, screened).point.state
    gap = np.nan_to_num(screened.foreseen - fitted)
    moved = (rival + gap for rival in best.rivals[settled:])
    return replace(best, rivals=(*best.rivals[:settled], *moved))


def _suspect_links(best: Choice, doubts: Doubts, spared: BoolArray) -> list[int]:
    """The links in doubt whose being wrong would best explain the misfit, likeliest first."""
    problem, site = best.problem, best.problem.parameters.site
    commands, disputed = problem.parameters.nominal.commands, _disputed(best, doubts)
    if best.screened.untroubled and not disputed.any():
        return []
    regulators = site.network.links.regulators & ~fixed_by_site(site)
    links = np.flatnonzero((overruled(commands, doubts.otherwise) | regulators) & ~spared)
    if not len(links):
        return []
    explained = misfit_explained(problem, best.screened.system, links)
    explained[disputed[links]] = np.inf  # its meter may be set aside, and so leave no misfit
    order = np.argsort(-explained, kind="stable")[:MOST_LINKS_TRIED]
    return [int(links[i]) for i in order if explained[i] > 2 * _ODDS_FOR_THE_CONTROLS]


def _contenders(trials: Trials, best: Choice, link: int) -> Iterator[Contender]:
    doubts, problem = trials.doubts, best.problem
    network, commands = problem.parameters.site.network, problem.parameters.nominal.commands
    regulates = network.links.kind[link] in REGULATORS and commands.mode[link] == Mode.REGULATING
    if regulates and (mended := _with_setting_as_said(trials, best, link)) is not None:
        yield Contender(mended, ODDS_FOR_THE_DEFAULT)
    for other in _other_states(best, doubts, link):
        choice = trials.tried(best, other, sure=bool(doubts.long_gainsaid[link]))
        if choice is None:
            continue
        yield (contender := _contender(best, choice, doubts, link))
        if regulates and choice.score + contender.odds < best.score + contender.ruled_out:
            # A sound valve opens wide or shuts, too, if the heads are not quite those at `start`.
            point = trials.solved(problem, choice.screened.values)
            if point is None or not _same_states(point, choice.point):
                continue
            if (sound := trials.screened(best, problem, point)) is not None:
                yield Contender(sound, ODDS_FOR_THE_DEFAULT)


def _with_setting_as_said(trials: Trials, best: Choice, link: int) -> Choice | None:
    """A setting that was followed until it opened or shut its valve has no slope to lead back."""
    problem, at = best.problem, setting_place(best.problem, link)
    if problem.prior.mean[at] == 0 or best.point.snapshot.link_state[link] == LinkState.ACTIVE:
        return None
    mean, start = problem.prior.mean.copy(), trials.start.copy()
    mean[at] = start[at] = 0.0
    other = replace(problem, prior=replace(problem.prior, mean=mean))
    return replace(trials, start=start).tried(best, other, sure=False)


def _same_states(point: Point, other: Point) -> bool:
    return np.array_equal(point.snapshot.link_state, other.snapshot.link_state)


def _other_states(best: Choice, doubts: Doubts, link: int) -> Iterator[Problem]:
    """What else a link may be doing."""
    problem, site = best.problem, best.problem.parameters.site
    commands, other = problem.parameters.nominal.commands, doubts.otherwise
    mode, setting = commands.mode[link], doubts.said.setting[link]
    in_doubt = overruled(commands, other)[link]
    if in_doubt:
        yield with_link_as(problem, link, other)
    if site.network.links.kind[link] not in REGULATORS:
        return
    for state in Mode:
        is_new = state != mode and not (in_doubt and state == other.mode[link])
        if is_new and not (state == Mode.REGULATING and np.isnan(setting)):
            yield with_command(problem, link, state, setting)
    if doubts.said.mode[link] != Mode.REGULATING:
        shown = setting_shown(problem, best.screened.system, link)
        if shown > 0:
            yield with_setting_unknown(with_command(problem, link, Mode.REGULATING, shown), link)


def _contender(best: Choice, choice: Choice, doubts: Doubts, link: int) -> Contender:
    """Some claims count as one more reading, and so win a tie with a sensor that denies them.

    But then either may be the wild one, so the loser stays a rival.
    """
    problem, odds = best.problem, _ODDS_FOR_THE_CONTROLS
    kind, reading = problem.parameters.site.network.links.kind[link], a_reading(problem)
    if _is_status_against_meter(doubts, link, said=best, other=choice):
        believed = (problem.measurements.sensor[best.explained] == doubts.meters.sensor[link]).any()
        if believed and kind == LinkKind.PUMP:  # only heads bent far out of true would stop it
            return Contender(choice, odds, reading)
        return _by_the_others(best, choice, doubts, link, odds)
    old, new = best.commands, choice.commands
    denies_status = new.is_shut[link] != doubts.said.is_shut[link] == old.is_shut[link]
    if doubts.reported[link] and (denies_status or new.mode[link] == old.mode[link]):
        return Contender(choice, odds + reading, reading)

    # Sensors fail to nothing, and they spike. But a reading that lasts, and is just what a valve
    # in another state would give, is no such thing.
    rescued = choice.explained & ~best.explained
    if rescued.sum() == 1 and choice.drained[rescued].any():
        return Contender(choice, odds + reading, reading)
    if rescued.sum() == 1 and kind in REGULATORS and problem.measurements.rejections[rescued] == 0:
        return Contender(choice, ODDS_FOR_THE_DEFAULT + reading, reading)
    return Contender(choice, odds)


def _is_status_against_meter(doubts: Doubts, link: int, *, said: Choice, other: Choice) -> bool:
    """Whether the link's own meter denies what is said of it, and bears the other state out."""
    return bool(
        _disputed(said, doubts)[link]
        and said.commands.is_shut[link] == doubts.said.is_shut[link]
        and doubts.meters.bear_out(other.point.snapshot.flow_m3s)[link]
    )


def _disputed(choice: Choice, doubts: Doubts) -> BoolArray:
    return doubts.firm & doubts.meters.dispute(choice.commands, choice.point.snapshot.flow_m3s)


def _by_the_others(
    best: Choice, choice: Choice, doubts: Doubts, link: int, odds: float
) -> Contender:
    """A status and the meter that denies it cancel out: only the other readings may judge."""
    meter = doubts.meters.sensor[link]
    own_part = [each.score - each.score_without(meter) for each in (best, choice)]
    return Contender(choice, odds + own_part[0] - own_part[1], odds + RULED_OUT)
