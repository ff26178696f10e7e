"""One member's day under the model's controls and an operator's changes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mainsight_core.arrays import BoolArray
from mainsight_core.estimation.overrules import differ
from mainsight_core.estimation.reports import fixed_by_site
from mainsight_core.hydraulics.port import Conditions
from mainsight_core.lookahead.changes import Action, Change, commanded
from mainsight_core.lookahead.members import Member
from mainsight_core.lookahead.outset import Outset
from mainsight_core.lookahead.port import Runner, Stride
from mainsight_core.network.commands import LinkCommands
from mainsight_core.network.operation import commands_after


def strides(
    outset: Outset, runner: Runner, member: Member, changes: Sequence[Change]
) -> Iterator[Stride]:
    """One from each of the plan's knots; the last has no length. May raise SolverError."""
    site, knots_s, fixed = outset.site, outset.plan.knots_s, fixed_by_site(outset.site)
    on_links = [_as_given(outset, change) for change in changes if not change.is_fire]
    # What the links are told, without the member's errors and without the changes.
    commands, level_m = outset.memory.conditions.commands, member.level_m
    since_s, held = outset.memory.model_s, fixed

    for ahead_s, next_s in zip(knots_s, (*knots_s[1:], knots_s[-1]), strict=True):
        model_s = site.timeline.model_seconds(outset.at(ahead_s))
        commands = _by_the_clock(outset, commands, held & ~fixed, since_s, model_s, ahead_s)
        given, held = commands, fixed.copy()
        for change in on_links:
            if change.acts_at(ahead_s):
                given, held[change.place(site)] = commanded(site, given, change), True
        conditions = replace(_conditions(outset, member, ahead_s, given), tank_level_m=level_m)
        for change in changes:
            if change.is_fire and change.acts_at(ahead_s):
                conditions.demand_m3s[change.place(site)] += change.value

        stride = runner.stride(conditions, model_s, next_s - ahead_s, held, cold=not ahead_s)
        yield stride
        moved = differ(stride.commands.setting, conditions.commands.setting)
        setting = np.where(moved, stride.commands.setting, given.setting)
        commands = LinkCommands(stride.commands.mode, setting).with_those_of(commands, held)
        level_m, since_s = stride.tank_level_m, model_s + next_s - ahead_s


def _by_the_clock(
    outset: Outset,
    commands: LinkCommands,
    taken_over: BoolArray,
    since_s: int,
    model_s: int,
    ahead_s: int,
) -> LinkCommands:
    """Speed patterns, and the timed controls that the last stride could not apply.

    Those are the ones that a change of the clocks jumped over, and those of links that were
    `taken_over` by a change, which go back to their timetable when it ends.
    """
    site, network = outset.site, outset.site.network
    if not (ahead_s and network.controlled.any()):
        return commands
    timed = commands_after(network, commands, since_s, model_s)
    if taken_over.any():
        before_s = outset.plan.knots_s[outset.plan.knots_s.index(ahead_s) - 1]
        before_s = site.timeline.model_seconds(outset.at(before_s))
        timed = timed.with_those_of(
            commands_after(network, commands, before_s, model_s), taken_over
        )
    return timed.with_those_of(commands, fixed_by_site(site))


def _conditions(outset: Outset, member: Member, ahead_s: int, commands: LinkCommands) -> Conditions:
    step, values = outset.on_grid(ahead_s), member.values.copy()
    values[outset.unknowns.zone] = member.zone_m3s[step]
    return outset.parameters[step].with_commands(commands).conditions(values)


def _as_given(outset: Outset, change: Change) -> Change:
    """A valve that was found off its setting holds the new one, and is not off that too."""
    u, adjustable = outset.unknowns, outset.site.network.links.adjustable
    if change.action != Action.SETTING:
        return change
    row = adjustable[: change.place(outset.site)].sum()
    found_m = outset.memory.values[u.setting][row] if u.holds_pressure[row] else 0.0
    return replace(change, value=change.value - found_m)
