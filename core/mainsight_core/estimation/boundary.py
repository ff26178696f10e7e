"""Where the tanks and the links stand at a scan, before its meters are weighed."""

from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import FloatArray
from mainsight_core.diagnosis.discrete import Doubts
from mainsight_core.estimation.levels import Levels, carried_levels, first_levels, level_readings
from mainsight_core.estimation.memory import Memory
from mainsight_core.estimation.reports import (
    Reports,
    fixed_by_site,
    imposed,
    no_reports,
    reported_open,
    reports_after,
    running_mode,
)
from mainsight_core.hydraulics.port import Conditions, Solver
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.operation import commands_after
from mainsight_core.site import Site
from mainsight_core.telemetry.readings import ScanReadings


@dataclass(frozen=True, eq=False)
class Boundary:
    levels: Levels
    likely_level_m: FloatArray
    at_limit_m: FloatArray  # the level of a tank that seems full or empty, else NaN
    commands: LinkCommands
    reports: Reports
    doubts: Doubts


def boundary_at(
    site: Site, solver: Solver, memory: Memory | None, readings: ScanReadings, expected: Conditions
) -> Boundary:
    """Carry the last scan's tanks and links to this one, and let telemetry overrule the model.

    `expected` holds this scan's forecast demands. With no `memory`, start from the model.
    """
    network, model_s = site.network, site.timeline.model_seconds(readings.time)
    measured = level_readings(site, readings.values)
    elapsed_s = round(readings.time.timestamp()) - memory.time_s if memory else site.timeline.step_s
    before = memory.reports if memory else no_reports(site)
    reports = reports_after(site, before, readings.values, elapsed_s)
    is_open, fixed = reported_open(site, reports), fixed_by_site(site)
    known = fixed | ~np.isnan(is_open)

    if memory is None:
        levels = first_levels(site, readings.time, measured)
        modelled = imposed(site, expected.commands, reports)
        start = replace(expected, tank_level_m=levels.mean_m, commands=modelled)
        # Rules act only as time passes, so give them a scan's worth, and keep what they decide.
        ruled = solver.advance(start, model_s - min(elapsed_s, abs(model_s)), model_s, known)
        modelled = commands_after(network, ruled.commands, model_s, model_s)
    else:
        # A link that was switched between the scans is left to the controls, which may know when.
        unchanged = is_open == (memory.conditions.commands.mode != Mode.CLOSED)
        advance = solver.advance(memory.conditions, model_s - elapsed_s, model_s, fixed | unchanged)
        modelled = commands_after(network, advance.commands, memory.model_s, model_s)
        commands = imposed(site, modelled, reports)
        arrival = replace(expected, tank_level_m=advance.tank_level_m, commands=commands)
        inflow = -(solver.solve(arrival).flow_m3s @ network.incidence)[network.tanks.node]
        levels = carried_levels(site, memory, advance, inflow, readings.time)

    commands, likely_m = imposed(site, modelled, reports), levels.likely_m(measured)
    if (network.controlled & ~known).any():  # let the controls see the levels just measured
        now = replace(expected, tank_level_m=likely_m, commands=commands)
        commands = imposed(site, solver.advance(now, model_s, model_s, known).commands, reports)

    # A setting that has just been reported to change may be wrong; otherwise the status may be.
    previous = memory.conditions.commands.setting if memory else expected.commands.setting
    moved = (abs(reports.setting - previous) > 0.1 * abs(previous)) & (commands.setting != previous)
    flipped = np.where(
        commands.mode == Mode.CLOSED, running_mode(site, commands.setting), Mode.CLOSED
    )
    flips = (network.controlled | known) & ~fixed & ~moved
    otherwise = LinkCommands(
        np.where(flips, flipped, commands.mode), np.where(moved, previous, commands.setting)
    )
    near_limit = _near_limit(site, levels, measured)
    at_limit = np.where(
        (likely_m == near_limit) | (levels.mean_m == near_limit), near_limit, np.nan
    )
    doubts = Doubts(near_limit, otherwise, known | moved)
    return Boundary(levels, likely_m, at_limit, commands, reports, doubts)


def _near_limit(site: Site, levels: Levels, measured: tuple[FloatArray, FloatArray]) -> FloatArray:
    tanks, level = site.network.tanks, levels.likely_m(measured)
    limit = np.where(
        2 * level > tanks.min_level_m + tanks.max_level_m, tanks.max_level_m, tanks.min_level_m
    )
    reach = 4 * np.fmin(levels.sigma_m, measured[1]) + 0.01
    return np.where(abs(level - limit) <= reach, limit, np.nan)
