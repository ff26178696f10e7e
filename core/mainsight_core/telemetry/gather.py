"""How raw readings become scans. Live and replay both come through here, so they agree."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

import numpy as np

from mainsight_core.site import Site
from mainsight_core.telemetry.readings import Reading, ScanReadings
from mainsight_core.telemetry.sensors import Sensor, SensorKind
from mainsight_core.timeline import Timeline

LONGEST_GAP_RUN = timedelta(days=1)

# The mean of two states is a state that the link was never in.
_NEVER_AVERAGED = (SensorKind.STATUS, SensorKind.SETTING)


def gather(site: Site, time: datetime, readings: Iterable[Reading]) -> ScanReadings:
    """Each sensor's latest good reading in (time - step, time], or their mean if the site asks.

    Readings of other tags or times are ignored. Of two with the same tag and time the first
    stands; apart from that, their order does not matter.
    """
    opened = time - site.timeline.step
    by_tag: dict[str, dict[datetime, Reading]] = defaultdict(dict)
    for reading in readings:
        if opened < reading.time <= time:
            by_tag[reading.tag].setdefault(reading.time, reading)
    values = [_value_of(s, by_tag.get(s.tag, {}), site.mean_of_readings) for s in site.sensors]
    return ScanReadings(time, np.array(values, dtype=float))


def in_si(sensor: Sensor, raw: float) -> float:
    """A raw value in SI. NaN if it is not finite, or is a status other than 0 or 1."""
    value = sensor.gain * raw + sensor.bias
    usable = value in (0.0, 1.0) if sensor.kind is SensorKind.STATUS else math.isfinite(value)
    return value if usable else math.nan


def scan_times_after(
    timeline: Timeline, last: datetime | None, next_with_readings: datetime
) -> list[datetime]:
    """The scans to run after `last`, ending with `next_with_readings`; both are scan times.

    The empty scans of a gap are run, so that tanks and demands are carried across it. A gap of
    more than a day is skipped. Time never goes back: there are none if the scan has been run.
    """
    if last is None or next_with_readings - last - timeline.step > LONGEST_GAP_RUN:
        return [next_with_readings]
    count = (next_with_readings - last) // timeline.step
    return [next_with_readings - before * timeline.step for before in reversed(range(count))]


def _value_of(sensor: Sensor, readings: Mapping[datetime, Reading], mean: bool) -> float:
    usable = [r for _, r in sorted(readings.items()) if r.good]
    # A confirmation repeats a value: it must not weigh in a mean, nor hide a slower reading.
    good = (in_si(sensor, r.value) for r in [r for r in usable if not r.confirmed] or usable)
    values = [value for value in good if not math.isnan(value)]
    if not values:
        return math.nan
    if mean and sensor.kind not in _NEVER_AVERAGED:
        return sum(value / len(values) for value in values)  # divided first, so it cannot overflow
    return values[-1]
