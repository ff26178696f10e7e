"""One member's day under the model's controls and an operator's changes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.estimation.overrules import differ
from mainsight_core.estimation.reports import fixed_by_site
from mainsight_core.hydraulics.port import Conditions, Snapshot
from mainsight_core.lookahead.changes import Action, Change, commanded
from mainsight_core.lookahead.losses import outlets_of, overridden, regulated
from mainsight_core.lookahead.members import Member
from mainsight_core.lookahead.outset import Outset
from mainsight_core.lookahead.port import Runner, Stride
from mainsight_core.network.commands import LinkCommands
from mainsight_core.network.model import LinkKind
from mainsight_core.network.operation import commands_after


def strides(
    outset: Outset, runner: Runner, member: Member, changes: Sequence[Change]
) -> Iterator[Stride]:
    """One from each of the plan's knots; the last has no length. May raise SolverError."""
    site, knots_s, fixed = outset.site, outset.plan.knots_s, fixed_by_site(outset.site)
    on_links = [_as_given(outset, change) for change in changes if not change.is_fire]
    # What the links are told, without the member's errors and without the changes.
    commands, level_m = outset.memory.conditions.commands, member.level_m
    last_s, since_s, held = outset.memory.model_s, outset.memory.model_s, fixed
    runner.scale_speeds(factor := _speed_factors(outset, member))
    is_timed = site.network.schedule or site.network.links.speed_pattern.any()
    present = replace(_conditions(outset, member, 0, commands), tank_level_m=level_m)
    outlets, loss_m = (
        outlets_of(outset, present, partial(_looked_at, runner, cold=True)),
        present.extra_loss_m,
    )

    for ahead_s, next_s in zip(knots_s, (*knots_s[1:], knots_s[-1]), strict=True):
        model_s = site.timeline.model_seconds(outset.at(ahead_s))
        if ahead_s and is_timed:
            # Speed patterns, and the timed controls that a change of the clocks has jumped over.
            timed = commands_after(site.network, commands, since_s, model_s)
            if (held & ~fixed).any():  # a link goes back to its timetable when a change ends
                missed = commands_after(site.network, commands, last_s, model_s)
                timed = timed.with_those_of(missed, held)
            commands = timed.with_those_of(commands, fixed)
        given, held = commands, fixed.copy()
        for change in on_links:
            if change.acts_at(ahead_s):
                given, held[change.place(site)] = commanded(site, given, change), True
        conditions = _conditions(outset, member, ahead_s, given)
        conditions = replace(conditions, tank_level_m=level_m, extra_loss_m=loss_m)
        for change in changes:
            if change.is_fire and change.acts_at(ahead_s):
                conditions.demand_m3s[change.place(site)] += change.value
        if site.unknown_loss:
            idle = overridden(outset, changes, ahead_s)
            loss_m = regulated(outlets, conditions, idle, partial(_looked_at, runner))
            conditions = replace(conditions, extra_loss_m=np.where(idle, 0.0, loss_m))

        stride = runner.stride(conditions, model_s, next_s - ahead_s, held, cold=not ahead_s)
        yield stride
        moved = differ(stride.commands.setting, conditions.commands.setting)
        setting = np.where(moved, stride.commands.setting / factor, given.setting)
        commands = LinkCommands(stride.commands.mode, setting).with_those_of(commands, held)
        level_m, last_s, since_s = stride.tank_level_m, model_s, model_s + next_s - ahead_s


def _looked_at(runner: Runner, conditions: Conditions, *, cold: bool = False) -> Snapshot:
    """With no time passing, and no control acting."""
    held = np.ones(len(conditions.commands.mode), dtype=bool)
    return runner.stride(conditions, 0, 0, held, cold=cold).start


def _conditions(outset: Outset, member: Member, ahead_s: int, commands: LinkCommands) -> Conditions:
    step = outset.on_grid(ahead_s)
    values = member.values_at(step, outset.unknowns.zone)
    return outset.parameters[step].with_commands(commands).conditions(values)


def _speed_factors(outset: Outset, member: Member) -> FloatArray:
    """(links,). A rule sets a speed only once, so a pump under rules needs none."""
    network, commands = outset.site.network, outset.memory.conditions.commands
    erring = _conditions(outset, member, 0, commands).commands.setting
    scaled = (network.links.kind == LinkKind.PUMP) & ~network.ruled & (commands.setting > 0)
    return np.asarray(np.divide(erring, commands.setting, out=np.ones(len(erring)), where=scaled))


def _as_given(outset: Outset, change: Change) -> Change:
    """A valve that was found off its setting holds the new one, and is not off that too."""
    u, adjustable = outset.unknowns, outset.site.network.links.adjustable
    if change.action != Action.SETTING:
        return change
    row = adjustable[: change.place(outset.site)].sum()
    found_m = outset.memory.values[u.setting][row] if u.holds_pressure[row] else 0.0
    return replace(change, value=change.value - found_m)
