"""Pressure limits at consumers' junctions, judged by the 95% interval: one finding for a zone."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from mainsight_core.arrays import IntArray
from mainsight_core.diagnosis.alarms.alarm import (
    Alarm,
    AlarmKind,
    Certainty,
    Finding,
    Priority,
    to_a_tenth,
)
from mainsight_core.diagnosis.alarms.excess import (
    MOST_CANDIDATES,
    Excess,
    Gauge,
    consumers_by_zone,
    judged,
    junctions,
)
from mainsight_core.results import Band
from mainsight_core.site import Site


def pressure_findings(site: Site, pressure: Band, standing: Iterable[Alarm]) -> Iterator[Finding]:
    """`standing` tells where the deadband applies."""
    priorities = {(alarm.kind, alarm.subject): alarm.priority for alarm in standing}
    gauge = Gauge("pressure", pressure, site.alarms.deadband_m, partial(_shown, site))
    deadband, least, most = gauge.deadband, pressure.lower, pressure.upper
    for zone, nodes in consumers_by_zone(site):
        low, high = site.alarms.limits_m(zone)
        if (
            len(nodes)
            and low + deadband < least[nodes].min()
            and most[nodes].max() < high - deadband
        ):
            continue
        dry = np.isnan(pressure.value[nodes])
        wet = nodes[~dry]
        lower, value, upper = pressure.lower[wet], pressure.value[wet], pressure.upper[wet]
        sides = [
            Excess(AlarmKind.LOW_PRESSURE, zone, low, wet, low - upper, low - value, low - lower),
            Excess(
                AlarmKind.HIGH_PRESSURE, zone, high, wet, lower - high, value - high, upper - high
            ),
        ]
        if dry.any():
            yield _cut_off(site, sides.pop(0), nodes[dry])
        for excess in sides:
            if finding := judged(site, gauge, excess, priorities.get((excess.kind, zone))):
                yield finding


def _cut_off(site: Site, rest: Excess, dry: IntArray) -> Finding:
    """The largest consumers come first."""
    ranked = dry[np.argsort(-site.network.mean_demand_m3s[dry], kind="stable")]
    ids = tuple(site.network.nodes.ids[i] for i in ranked[:MOST_CANDIDATES])
    message = (
        f"Loss of supply is certain in {rest.zone}: closed links or empty tanks leave "
        f"{junctions(len(dry))} cut off from every source. The largest is {ids[0]}."
    )
    if low := (rest.most > 0).sum():
        message += f" Pressure may be below {_shown(site, rest.limit)} at {low} more."
    return Finding(
        rest.kind,
        rest.zone,
        message,
        ids,
        certainty=Certainty.CERTAIN,
        priority=Priority(site.alarms.cut_off_priority),
        severity=(3, len(dry)),
    )


def _shown(site: Site, metres: float) -> str:
    return to_a_tenth(metres, site.pressure_unit)
