"""Where the tanks and the links stand at a scan, before its meters are weighed."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from mainsight_core.arrays import BoolArray
from mainsight_core.diagnosis.discrete.doubts import Doubts
from mainsight_core.estimation.levels import Levels, carried_levels, first_levels, level_readings
from mainsight_core.estimation.link_meters import link_meters
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.overrules import Overrules, overruled, overrules_of
from mainsight_core.estimation.reports import (
    Reports,
    Said,
    fixed_by_site,
    imposed,
    known_links,
    no_reports,
    reported_open,
    reports_after,
)
from mainsight_core.estimation.switching import open_to_doubt, otherwise, settled
from mainsight_core.hydraulics.port import Advance, Conditions, Snapshot, Solver
from mainsight_core.network.commands import LinkCommands
from mainsight_core.network.operation import commands_after
from mainsight_core.site import Site
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.timeline import DAY_S


@dataclass(frozen=True, eq=False)
class Boundary:
    levels: Levels
    commands: LinkCommands  # as said, but for the overrules that stand
    reports: Reports
    doubts: Doubts
    unconfirmed: BoolArray  # (links,): nobody reports it, and no control has yet decided it
    arrived: Snapshot | None  # the network as carried to this scan, at the forecast


def boundary_at(
    site: Site, solver: Solver, memory: Memory | None, readings: ScanReadings, expected: Conditions
) -> Boundary:
    """Carry the last scan's tanks and links to this one, and let telemetry overrule the model.

    `expected` holds this scan's forecast demands. With no `memory`, start from the model.
    """
    time, measured = readings.time, level_readings(site, readings.values)
    if memory is None:
        reports, overrules = reports_after(site, no_reports(site), readings.values, 0), None
        levels = first_levels(site, time, measured)
        said = _first_commands(site, solver, time, expected, levels, reports)
        suspects, previous, arrived = open_to_doubt(site, time), expected.commands, None
    else:
        elapsed_s = round(time.timestamp()) - memory.time_s
        reports = reports_after(site, memory.reports, readings.values, elapsed_s)
        overrules = overrules_of(site, memory, reports, elapsed_s)
        advance, said = _carried(site, solver, memory, time, reports, overrules)
        arrived = solver.solve(
            replace(expected, tank_level_m=advance.tank_level_m, commands=overrules.over(said))
        )
        inflow = site.network.tank_inflows(arrived.flow_m3s)
        levels = carried_levels(site, memory, advance, inflow, time, measured)
        suspects, previous = memory.unconfirmed, memory.conditions.commands

    now = replace(expected, commands=said)
    said, undecided = settled(site, solver, time, now, levels, reports, suspects)
    commands = said if overrules is None else overrules.over(said)
    standing = overruled(said, commands)
    undecided = undecided & ~standing
    other, reported = otherwise(site, said, previous, reports)

    meters = link_meters(site, readings.values)
    gainsaid = meters.gainsay(said)
    overruled_s, long_gainsaid = np.zeros(len(standing)), np.zeros_like(standing)
    if memory is not None and overrules is not None and len(memory.reports.said.mode):
        overruled_s = np.where(overrules.lasting(said), overrules.lasted_s, 0.0)
        same_claim = said.is_shut == overrules.said.is_shut
        long_gainsaid = gainsaid & memory.reports.said.gainsaid & same_claim
    # Meters fail to 0 more often than valves fail shut.
    in_service = site.network.links.regulators & ~said.is_shut
    doubts = Doubts(
        near_limit_m=levels.near_limit_m,
        otherwise=other.with_those_of(commands, standing),
        reported=reported,
        undecided=undecided,
        rise_per_flow=levels.rise_per_flow,
        said=said,
        standing=standing,
        firm=(reported | in_service) & ~fixed_by_site(site),
        meters=meters,
        long_gainsaid=long_gainsaid,
    )
    reports = replace(reports, said=Said(said.mode, said.setting, overruled_s, gainsaid))
    # A control that has fired on a level which may yet prove wrong has decided nothing.
    unconfirmed = undecided | (suspects & (memory is None))
    return Boundary(levels, commands, reports, doubts, unconfirmed, arrived)


def _first_commands(
    site: Site,
    solver: Solver,
    time: datetime,
    expected: Conditions,
    levels: Levels,
    reports: Reports,
) -> LinkCommands:
    """Rules act only as time passes: give them the last day, then a scan at the present levels."""
    network, timeline, model_s = site.network, site.timeline, site.timeline.model_seconds(time)
    commands = imposed(site, expected.commands, reports)
    for span_s in (DAY_S, timeline.step_s) if network.ruled.any() else ():
        span_s = span_s if timeline.model_start is None else min(span_s, abs(model_s))
        start = replace(expected, tank_level_m=levels.likely_m, commands=commands)
        ruled = solver.advance(
            start, model_s - span_s, model_s, known_links(site, reports)
        ).commands
        commands = imposed(site, commands.with_those_of(ruled, network.ruled), reports)
    return commands


def _carried(
    site: Site,
    solver: Solver,
    memory: Memory,
    time: datetime,
    reports: Reports,
    overrules: Overrules,
) -> tuple[Advance, LinkCommands]:
    """Where the time since the last scan has taken the network, and what is now said of it."""
    network, model_s = site.network, site.timeline.model_seconds(time)
    start_s = model_s - (round(time.timestamp()) - memory.time_s)

    def advanced(commands: LinkCommands, also_held: BoolArray | bool) -> Advance:
        # A link that was switched between the scans is left to the controls, which may know when.
        unchanged = reported_open(site, reports) == ~commands.is_shut
        start = replace(memory.conditions, commands=commands)
        return solver.advance(start, start_s, model_s, fixed_by_site(site) | unchanged | also_held)

    held, claimed = overrules.links & overrules.proven, overrules.for_the_controls
    advance = advanced(memory.conditions.commands, held)
    if (held & network.controlled).any():  # what would the controls have made of them?
        claimed = advanced(claimed, False).commands
    controlled = advance.commands.with_those_of(claimed, held)
    modelled = commands_after(network, controlled, memory.model_s, model_s)
    return advance, imposed(site, modelled, reports)
