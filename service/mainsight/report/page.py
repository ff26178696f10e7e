"""Fills the report's template from the record of a run."""

from collections.abc import Sequence

import numpy as np

from mainsight.report.map import draw_map
from mainsight.report.record import RunRecord
from mainsight.report.template import report_template
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.diagnosis.records.check_scores import overall
from mainsight_core.results import Quantity, Score
from mainsight_core.telemetry.sensors import Sensor, SensorKind

_SENSOR_CHARTS, _CHECK_CHARTS, _ZONE_CHARTS = 18, 6, 12
_HEADLINES = 4
_NIGHTS_FOR_A_CHART = 3
_STEPS_THAT_BLUR = 4


def report_html(
    record: RunRecord, checks: Sequence[tuple[Sensor, Quantity, Score]], planned: int
) -> str:
    """`checks` are the check sensors' scores, and `planned` the scans of an unbroken run."""
    config, site, zones = record.config, record.config.site, record.zones
    zone = site.timeline.zone
    alarms = record.alarms.gravest()
    bursts = [alarm for alarm in alarms if alarm.kind is AlarmKind.BURST]
    sensor_rows = record.sensors.rows(record.alarms.meters)
    # A status that was always believed is its own estimate, so its chart would say nothing.
    drawable = [r for r in sensor_rows if r.rejected or r.sensor.kind is not SensorKind.STATUS]
    scores = {sensor.tag: score for sensor, _, score in checks if score.count}
    checking = [row for row in sensor_rows if row.sensor.tag in scores]
    checking.sort(key=lambda row: scores[row.sensor.tag].coverage)
    zone_rows = zones.rows()
    largest = zone_rows[:_ZONE_CHARTS]
    pressure = record.lowest_pressure_m / config.units.pressure.size
    doubt = record.pressure_doubt_m.value / config.units.pressure.size
    consumers = np.flatnonzero((site.network.mean_demand_m3s > 0) & np.isfinite(pressure))
    lowest = consumers[pressure[consumers].argmin()] if consumers.size else None
    blurred = zones.trend.steps_a_span >= _STEPS_THAT_BLUR
    nightly = largest if zones.nights >= _NIGHTS_FOR_A_CHART else []

    return report_template(zone).render(
        site=site,
        model=config.model_path.name,
        units=config.units,
        record=record,
        scans=record.statuses.total(),
        planned=planned,
        doubt=np.median(doubt[np.isfinite(doubt)]) if np.isfinite(doubt).any() else np.nan,
        lowest=None if lowest is None else (site.network.nodes.ids[lowest], pressure[lowest]),
        cut_off=int((record.cut_off & (site.network.mean_demand_m3s > 0)).sum()),
        demand=sum(row.mean for row in zone_rows),
        alarms=alarms,
        headlines=_headlines(alarms),
        timeline=record.period and record.alarms.timeline(*record.period, zone),
        map=draw_map(site, pressure, record.alarms.meters, bursts),
        sensors=sensor_rows,
        sensor_charts=[(row, record.sensors.chart(row)) for row in drawable[:_SENSOR_CHARTS]],
        checks=checks,
        check_charts=[(row, record.sensors.chart(row)) for row in checking[:_CHECK_CHARTS]],
        all_checks=overall((quantity, score) for _, quantity, score in checks if score.count),
        zones=zone_rows,
        demand_charts=list(zip(largest, zones.demand_charts(largest), strict=True)),
        recent_charts=blurred and list(zip(largest, zones.recent_charts(largest), strict=True)),
        night_charts=[(row, zones.night_chart(row)) for row in nightly],
    )


def _headlines(alarms: Sequence[Alarm]) -> list[Alarm]:
    """The first of each kind and subject, so that one that keeps returning hides no other."""
    firsts: dict[tuple[AlarmKind, str], Alarm] = {}
    for alarm in alarms:
        firsts.setdefault((alarm.kind, alarm.subject), alarm)
    return list(firsts.values())[:_HEADLINES]
