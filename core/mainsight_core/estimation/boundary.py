"""Where the tanks and the links stand at a scan, before its meters are weighed."""

from dataclasses import dataclass, replace

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray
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

_MOVED = 0.1  # as a share of the setting
_NEAR_LIMIT_M = 0.01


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

    likely_m, doubt_m = levels.likely_m(measured)
    commands, near_switching = imposed(site, modelled, reports), np.zeros_like(known)
    if (network.controlled & ~known).any():
        # Let the controls see the levels just measured, and those that the levels might be.
        now = replace(expected, commands=commands)
        commands, lower, higher = (
            imposed(
                site,
                solver.advance(replace(now, tank_level_m=level), model_s, model_s, known).commands,
                reports,
            )
            for level in (likely_m, likely_m - 2 * doubt_m, likely_m + 2 * doubt_m)
        )
        near_switching = (lower.mode == Mode.CLOSED) != (higher.mode == Mode.CLOSED)

    previous = (memory.conditions if memory else expected).commands
    otherwise, moved = _otherwise(site, commands, previous, reports, known)
    near_limit, at_limit = _limits_reached(site, levels, likely_m, doubt_m)
    doubts = Doubts(near_limit, otherwise, known | moved, near_switching)
    return Boundary(levels, likely_m, at_limit, commands, reports, doubts)


def _otherwise(
    site: Site, commands: LinkCommands, previous: LinkCommands, reports: Reports, known: BoolArray
) -> tuple[LinkCommands, BoolArray]:
    """What each link would be doing if its command were wrong, and which settings have moved.

    A setting that is reported to have just moved may be where it was; else the status may be wrong.
    """
    moved = abs(reports.setting - previous.setting) > _MOVED * abs(previous.setting)
    moved &= commands.setting != previous.setting
    is_shut = commands.mode == Mode.CLOSED
    flipped = np.where(is_shut, running_mode(site, commands.setting), Mode.CLOSED)
    flips = (site.network.controlled | known) & ~fixed_by_site(site) & ~moved
    mode = np.where(flips, flipped, commands.mode)
    return LinkCommands(mode, np.where(moved, previous.setting, commands.setting)), moved


def _limits_reached(
    site: Site, levels: Levels, likely_m: FloatArray, doubt_m: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The limit that each tank may have reached, and that which it seems to have; else NaN."""
    tanks = site.network.tanks
    is_high = 2 * likely_m > tanks.min_level_m + tanks.max_level_m
    limit = np.where(is_high, tanks.max_level_m, tanks.min_level_m)
    near = abs(likely_m - limit) <= 4 * doubt_m + _NEAR_LIMIT_M
    seems = near & ((likely_m == limit) | (levels.mean_m == limit))
    return np.where(near, limit, np.nan), np.where(seems, limit, np.nan)
