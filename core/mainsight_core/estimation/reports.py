"""What telemetry says the links are doing, and how that overrules the model."""

from dataclasses import dataclass

import numpy as np

from mainsight_core.arrays import BoolArray, FloatArray, IntArray
from mainsight_core.network.commands import LinkCommands, Mode
from mainsight_core.network.model import LinkKind
from mainsight_core.network.operation import with_mode
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_HOLD_S = 3600  # a report stands this long without another; then the model's controls take over
_HIGHEST_SETTING = {
    LinkKind.PUMP: 5.0,
    LinkKind.PCV: 100.0,
    LinkKind.FCV: 100.0,
    LinkKind.TCV: 1e12,
}
_HIGHEST_PRESSURE_M = 1000.0


@dataclass(frozen=True, eq=False)
class Said:
    """Per link: the command that telemetry and the model gave, before the readings were weighed."""

    mode: IntArray
    setting: FloatArray
    overruled_s: FloatArray  # how long before that scan an overrule of it began; 0 if none had
    gainsaid: BoolArray  # by its own flow meter


_NOTHING_SAID = Said(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, bool))


@dataclass(frozen=True, eq=False)
class Reports:
    """Per link; NaN where nothing is reported."""

    status: FloatArray  # 0 or 1
    setting: FloatArray
    status_age_s: FloatArray
    setting_age_s: FloatArray
    said: Said = _NOTHING_SAID


def no_reports(site: Site) -> Reports:
    status, setting, status_age_s, setting_age_s = np.full((4, len(site.network.links.ids)), np.nan)
    return Reports(status, setting, status_age_s, setting_age_s)


def is_possible(site: Site, sensor: Sensor, value: float) -> bool:
    """Whether a link can have this status or setting."""
    if sensor.kind is SensorKind.STATUS:
        return value in (0, 1)
    kind = LinkKind(site.network.links.kind[sensor.index])
    return 0 <= value <= _HIGHEST_SETTING.get(kind, _HIGHEST_PRESSURE_M)


def reports_after(site: Site, before: Reports, values: FloatArray, elapsed_s: int) -> Reports:
    """This scan's statuses and settings, and those of earlier scans that still stand."""
    found = {}
    for kind, old, old_age_s in (
        (SensorKind.STATUS, before.status, before.status_age_s),
        (SensorKind.SETTING, before.setting, before.setting_age_s),
    ):
        age_s = old_age_s + elapsed_s
        new = np.where(age_s <= max(_HOLD_S, site.timeline.step_s), old, np.nan)
        for sensor, value in zip(site.sensors, values, strict=True):
            if sensor.kind is kind and sensor.use and is_possible(site, sensor, value):
                new[sensor.index], age_s[sensor.index] = value, 0
        found[kind] = new, age_s
    (status, status_age_s), (setting, setting_age_s) = found.values()
    return Reports(status, setting, status_age_s, setting_age_s)


def reported_open(site: Site, reports: Reports) -> FloatArray:
    """1 or 0 for each link: its status, or else what a pump's speed implies; NaN if neither."""
    kind = site.network.links.kind
    by_speed = np.where(kind == LinkKind.PUMP, np.sign(reports.setting), np.nan)
    is_open = np.where(np.isnan(reports.status), by_speed, reports.status)
    return np.where(kind == LinkKind.CHECK_VALVE, np.nan, is_open)


def fixed_by_site(site: Site) -> BoolArray:
    fixed = np.zeros(len(site.network.links.ids), dtype=bool)
    fixed[list(site.closed + site.unknown_loss)] = True
    return fixed


def known_links(site: Site, reports: Reports) -> BoolArray:
    """Those that the model's controls may neither open nor close."""
    return fixed_by_site(site) | ~np.isnan(reported_open(site, reports))


def running_mode(site: Site, setting: FloatArray) -> IntArray:
    """The mode that each link takes when it is opened: a valve with a setting follows it."""
    is_valve = site.network.links.kind != LinkKind.PUMP
    return np.where(is_valve & ~np.isnan(setting), Mode.REGULATING, Mode.OPEN)


def imposed(site: Site, commands: LinkCommands, reports: Reports) -> LinkCommands:
    """The site's [links] beat telemetry, and telemetry beats the model's commands."""
    links, is_open = site.network.links, reported_open(site, reports)
    is_valve = links.adjustable & (links.kind != LinkKind.PUMP)
    # A setting of 0 on a pump, or on a valve said to be open, means that no setting is acting.
    idle = (reports.setting == 0) & (~is_valve | ~np.isnan(is_open))
    is_set = links.adjustable & ~np.isnan(reports.setting) & ~idle
    setting = np.where(is_set, reports.setting, commands.setting)

    starts = (is_open == 1) & commands.is_shut
    mode = np.where(starts | is_set, running_mode(site, setting), commands.mode).astype(np.int64)
    mode[idle & is_valve] = Mode.OPEN
    mode[list(site.unknown_loss)] = Mode.OPEN
    mode[is_open == 0] = Mode.CLOSED
    return with_mode(LinkCommands(mode, setting), site.closed, Mode.CLOSED)
