"""Alarms for runs of scans that failed or had no readings: one alarm for each run."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from mainsight_core.diagnosis.alarms import Alarm, AlarmKind
from mainsight_core.results import Estimate, ScanStatus
from mainsight_core.site import Site
from mainsight_core.telemetry.readings import ScanReadings

_SILENCE = "No sensor has a good reading. Check the telemetry link."


@dataclass(frozen=True)
class Outages:
    last_scan: datetime | None = None
    standing: tuple[Alarm, ...] = ()
    cleared: tuple[Alarm, ...] = ()  # by the last scan


def outages_after(
    site: Site, before: Outages, readings: ScanReadings, estimate: Estimate
) -> Outages:
    """Raise and clear alarms for one more scan. Scans that were skipped count as silent."""
    now = estimate.time
    alarms = {alarm.kind: alarm for alarm in before.standing}
    if before.last_scan is not None and (due := before.last_scan + site.timeline.step) < now:
        kind = AlarmKind.NO_TELEMETRY
        alarms.setdefault(kind, Alarm(kind, site.name, _SILENCE, due))

    causes: dict[AlarmKind, str] = {}
    if np.isnan(readings.values).all():
        causes[AlarmKind.NO_TELEMETRY] = _SILENCE
    if estimate.status is ScanStatus.FAILED:
        causes[AlarmKind.ESTIMATOR] = f"No estimate: {'; '.join(estimate.reasons)}"
    for kind, message in causes.items():
        alarms.setdefault(kind, Alarm(kind, site.name, message, now))

    return Outages(
        last_scan=now,
        standing=tuple(alarm for kind, alarm in alarms.items() if kind in causes),
        cleared=tuple(replace(a, cleared=now) for kind, a in alarms.items() if kind not in causes),
    )
