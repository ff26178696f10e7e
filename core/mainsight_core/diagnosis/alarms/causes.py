"""One cause, one alarm: a meter is in one alarm at a time, and a dead outstation is one alarm."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from mainsight_core.diagnosis.alarms.alarm import AlarmKind, Finding, Priority
from mainsight_core.diagnosis.alarms.delays import Watch
from mainsight_core.site import Site
from mainsight_core.telemetry.sensors import SensorKind
from mainsight_core.wording import some_of

_OF_METERS = (AlarmKind.STALE_METER, AlarmKind.BAD_METER)
# Each meter is found stale by its own habit, so those of one outstation are not all found at once.
_STRAGGLING = timedelta(hours=1)
_MOST_NAMED = 10


def by_cause(
    site: Site, watches: Sequence[Watch], findings: Sequence[Finding], now: datetime
) -> list[Finding]:
    """The findings, without those that another finding or a standing alarm accounts for.

    A meter stays with the alarm that it is in until that clears. If it is in none, stale goes
    before bad, since a frozen value is why it does not fit.
    """
    meters: dict[AlarmKind, dict[str, Finding]] = {kind: {} for kind in _OF_METERS}
    for finding in findings:
        if finding.kind in meters and site.alarms.policy(finding.kind).enabled:
            meters[finding.kind].setdefault(finding.subject, finding)
    stale, bad = meters[AlarmKind.STALE_METER], meters[AlarmKind.BAD_METER]

    doubted = {f.subject for f in findings if f.kind is AlarmKind.LINK_STATE}
    for sensor in site.sensors if doubted else ():
        if sensor.kind is SensorKind.FLOW and sensor.element in doubted:
            bad.pop(sensor.tag, None)  # the link's alarm names it

    kept: dict[str, Finding] = {}  # by subject
    taken: set[str] = set()
    young: Finding | None = None  # meters that have only just gone stale together
    for watch in (watch for watch in watches if watch.latest.kind in meters):
        was = watch.latest
        again = meters[was.kind].get(was.subject)
        if _are_many(site, still := [tag for tag in was.tags if tag in stale]):
            again = _together(site, was.subject, still)
            young = again if now - (watch.raised or now) <= _STRAGGLING else young
        if again:
            kept[was.subject] = again
        if told := again or (was if watch.raised else None):
            taken.update(told.tags or [told.subject])

    fresh = [tag for tag in stale if tag not in taken]
    new = [stale[tag] for tag in fresh]
    if _are_many(site, fresh):
        names = {f"{tag} and {len(fresh) - 1} more" for tag in fresh}
        new = [_together(site, min(names - {w.latest.subject for w in watches} or names), fresh)]
    elif young:
        new = [_together(site, young.subject, [*young.tags, *fresh])]
    taken.update(fresh)
    new += [finding for tag, finding in bad.items() if tag not in taken]
    kept |= {finding.subject: finding for finding in new}
    return [*(finding for finding in findings if finding.kind not in meters), *kept.values()]


def _are_many(site: Site, tags: Sequence[str]) -> bool:
    return len(tags) >= site.alarms.stale_together


def _together(site: Site, subject: str, tags: Sequence[str]) -> Finding:
    tags = sorted(tags)
    named = some_of(tags, _MOST_NAMED)
    usual = site.alarms.policy(AlarmKind.STALE_METER).priority
    return Finding(
        AlarmKind.STALE_METER,
        subject,
        f"{len(tags)} meters went stale together, as when an outstation or a link fails: {named}.",
        priority=usual if usual.rank > Priority.MEDIUM.rank else Priority.MEDIUM,
        tags=tuple(tags),
        severity=(len(tags),),
    )
