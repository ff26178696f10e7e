"""The running figures that go out with each estimate: check scores and night flows."""

from dataclasses import astuple, dataclass, replace
from datetime import UTC, date, datetime

import numpy as np

from mainsight_core.arrays import FloatArray, IntArray
from mainsight_core.diagnosis.records.check_scores import checks_of
from mainsight_core.diagnosis.records.night_flows import night_of, night_span, zone_outflows
from mainsight_core.results import Estimate, Night, ScanStatus, Score
from mainsight_core.site import Site

SCORED_DAYS = 7  # today among them, by the site's clock
NIGHTS_KEPT = 14


@dataclass(frozen=True, eq=False)
class Records:
    day: int  # the last scan's, as the ordinal of the site's date
    checked: tuple[tuple[str, str, str], ...]  # each check sensor's tag, kind and element
    scores: FloatArray  # (check sensors, days ago, the fields of Score)
    open_night: int  # the ordinal of the morning whose night has not been closed; 0 if none
    tonight_s: FloatArray  # the times of its good scans
    tonight: FloatArray  # (those scans, 3, zones), as from zone_outflows
    night_times: IntArray  # (nights, 2): the ordinal of its date, and when it was closed
    nights: FloatArray  # (nights, the arrays of Night, zones)

    @property
    def recent_nights(self) -> tuple[Night, ...]:
        return tuple(
            Night(date.fromordinal(day), datetime.fromtimestamp(closed_s, UTC), *arrays)
            for (day, closed_s), arrays in zip(self.night_times.tolist(), self.nights, strict=True)
        )


def records_after(
    site: Site, before: Records | None, estimate: Estimate
) -> tuple[Records, Estimate]:
    """The next state, and the estimate with its `checks` and `nights`."""
    today = site.timeline.wall_clock(estimate.time).date()
    records = _scored(site, before or _no_records(site), estimate, today)
    if estimate.status is not ScanStatus.FAILED:
        records = _night_closed(site, records, estimate.time)
        records = _night_sampled(site, records, estimate, today)
    sums = records.scores.sum(axis=1).tolist()
    checks = {
        check.number: Score(round(count), error, absolute, round(covered))
        for check, (count, error, absolute, covered) in zip(checks_of(site), sums, strict=True)
    }
    return records, replace(estimate, checks=checks, nights=records.recent_nights)


def _no_records(site: Site) -> Records:
    zones = len(site.zones.names)
    return Records(
        day=0,
        checked=(),
        scores=np.zeros((0, SCORED_DAYS, 4)),
        open_night=0,
        tonight_s=np.zeros(0),
        tonight=np.zeros((0, 3, zones)),
        night_times=np.zeros((0, 2), np.int64),
        nights=np.zeros((0, 5, zones)),
    )


def _scored(site: Site, before: Records, estimate: Estimate, today: date) -> Records:
    """Scores go by the sensor's name, so that they outlast an edit of the other sensors."""
    checks, day = checks_of(site), max(today.toordinal(), before.day)
    names = tuple((c.sensor.tag, c.sensor.kind.value, c.sensor.element) for c in checks)
    earlier = dict(zip(before.checked, before.scores, strict=True))
    passed = min(day - before.day, SCORED_DAYS)
    scores = np.zeros((len(checks), SCORED_DAYS, 4))
    for row, (name, check) in enumerate(zip(names, checks, strict=True)):
        if name in earlier:
            scores[row, passed:] = earlier[name][: SCORED_DAYS - passed]
        scores[row, 0] += astuple(check.score(estimate))
    return replace(before, day=day, checked=names, scores=scores)


def _night_sampled(site: Site, records: Records, estimate: Estimate, today: date) -> Records:
    start_s, end_s = night_span(site.timeline, today)
    now_s = estimate.time.timestamp()
    if not start_s < now_s <= end_s:
        return records
    records = replace(records, open_night=today.toordinal())
    if (outflows := zone_outflows(site, estimate)) is None:
        return records
    return replace(
        records,
        tonight_s=np.append(records.tonight_s, now_s),
        tonight=np.concatenate([records.tonight, [outflows]]),
    )


def _night_closed(site: Site, records: Records, now: datetime) -> Records:
    """The first scan after a night closes it, so a scan never closes two."""
    if not records.open_night:
        return records
    morning = date.fromordinal(records.open_night)
    if now.timestamp() <= night_span(site.timeline, morning)[1]:
        return records
    night = night_of(
        site.timeline, morning, now, records.tonight_s, records.tonight, records.recent_nights
    )
    times = records.open_night, round(now.timestamp())
    arrays = night.value, night.lower, night.upper, night.time_s, night.usual
    return replace(
        records,
        open_night=0,
        tonight_s=records.tonight_s[:0],
        tonight=records.tonight[:0],
        night_times=np.concatenate([records.night_times, [times]])[-NIGHTS_KEPT:],
        nights=np.concatenate([records.nights, [arrays]])[-NIGHTS_KEPT:],
    )
