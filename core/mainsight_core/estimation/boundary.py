"""Where the tanks and the links stand at a scan, before its meters are weighed."""

from dataclasses import dataclass, replace
from datetime import datetime

from mainsight_core.arrays import BoolArray, FloatArray
from mainsight_core.diagnosis.discrete import Doubts
from mainsight_core.estimation.levels import Levels, carried_levels, first_levels, level_readings
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.reports import (
    Reports,
    fixed_by_site,
    imposed,
    known_links,
    no_reports,
    reported_open,
    reports_after,
)
from mainsight_core.estimation.switching import open_to_doubt, otherwise, settled
from mainsight_core.hydraulics.port import Conditions, Solver
from mainsight_core.network.commands import LinkCommands
from mainsight_core.network.operation import commands_after
from mainsight_core.site import Site
from mainsight_core.telemetry.readings import ScanReadings
from mainsight_core.timeline import DAY_S


@dataclass(frozen=True, eq=False)
class Boundary:
    levels: Levels
    commands: LinkCommands
    reports: Reports
    doubts: Doubts
    unconfirmed: BoolArray  # (links,): nobody reports it, and no control has yet decided it


def boundary_at(
    site: Site, solver: Solver, memory: Memory | None, readings: ScanReadings, expected: Conditions
) -> Boundary:
    """Carry the last scan's tanks and links to this one, and let telemetry overrule the model.

    `expected` holds this scan's forecast demands. With no `memory`, start from the model.
    """
    time, measured = readings.time, level_readings(site, readings.values)
    if memory is None:
        reports = reports_after(site, no_reports(site), readings.values, 0)
        levels = first_levels(site, time, measured)
        commands = _first_commands(site, solver, time, expected, levels, reports)
        suspects, previous = open_to_doubt(site, time), expected.commands
    else:
        elapsed_s = round(time.timestamp()) - memory.time_s
        reports = reports_after(site, memory.reports, readings.values, elapsed_s)
        levels, commands = _carried(site, solver, memory, time, expected, reports, measured)
        suspects, previous = memory.unconfirmed, memory.conditions.commands

    now = replace(expected, commands=commands)
    commands, undecided = settled(site, solver, time, now, levels, reports, suspects)
    other, reported = otherwise(site, commands, previous, reports)
    doubts = Doubts(levels.near_limit_m, other, reported, undecided, levels.rise_per_flow)
    # A control that has fired on a level which may yet prove wrong has decided nothing.
    unconfirmed = undecided | (suspects & (memory is None))
    return Boundary(levels, commands, reports, doubts, unconfirmed)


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
    expected: Conditions,
    reports: Reports,
    measured: tuple[FloatArray, FloatArray],
) -> tuple[Levels, LinkCommands]:
    network, model_s = site.network, site.timeline.model_seconds(time)
    start_s = model_s - (round(time.timestamp()) - memory.time_s)
    # A link that was switched between the scans is left to the controls, which may know when.
    unchanged = reported_open(site, reports) == ~memory.conditions.commands.is_shut
    advance = solver.advance(memory.conditions, start_s, model_s, fixed_by_site(site) | unchanged)
    modelled = commands_after(network, advance.commands, memory.model_s, model_s)
    commands = imposed(site, modelled, reports)
    arrival = solver.solve(replace(expected, tank_level_m=advance.tank_level_m, commands=commands))
    inflow = network.tank_inflows(arrival.flow_m3s)
    return carried_levels(site, memory, advance, inflow, time, measured), commands
