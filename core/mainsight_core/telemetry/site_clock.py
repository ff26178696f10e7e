"""What time it is at a site, going by its readings, when any one device's clock may be wrong.

Most of the sensors together are always believed. Fewer are believed only where they look like
the survivors of an outage and not like a device whose clock is off.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.timeline import Timeline


@dataclass(frozen=True, slots=True)
class Arrival:
    stamp: datetime  # by the device's clock
    received: datetime  # by ours


@dataclass(frozen=True, slots=True)
class Waiting:
    """The oldest and the newest of one sensor's readings that no scan has taken yet."""

    first: Arrival
    newest: Arrival


@dataclass(frozen=True, slots=True)
class Heard:
    """What one sensor has sent, on either side of the last closed scan."""

    before: Arrival | None = None  # its newest reading up to that scan
    waiting: Waiting | None = None


@dataclass(frozen=True, slots=True)
class SiteClock:
    since: datetime  # where the believed sensors' waiting readings begin
    reached: datetime  # the newest stamp that most of those sensors have got to
    received: datetime  # when the last of their newest readings came, by our clock
    by_most: bool  # most of the site's sensors stand behind it


def horizon(closed: datetime | None, now: datetime) -> datetime | None:
    """The stamp beyond which readings are left waiting, whoever sent them.

    One gateway may stamp every sensor. If its clock leapt into the future and the scans followed,
    every true reading after it would be late.
    """
    return None if closed is None or closed > now else now + LONGEST_GAP_RUN


def site_clock(
    heard: Sequence[Heard], closed: datetime | None, timeline: Timeline
) -> SiteClock | None:
    """The time that the waiting readings vouch for, if any. `heard` has every sensor."""
    believed = [sensor.waiting for sensor in heard if sensor.waiting]
    by_most = 2 * len(believed) > len(heard)
    if not by_most:
        if closed is None:
            believed = _openers(believed, timeline.step)
        else:
            believed = _survivors(heard, closed, timeline)
    if not believed:
        return None
    since = _later_median(waiting.first.stamp for waiting in believed)
    stamps = sorted(waiting.newest.stamp for waiting in believed)
    received = max(waiting.newest.received for waiting in believed)
    return SiteClock(since, stamps[(len(stamps) - 1) // 2], received, by_most)


def _openers(waiting: list[Waiting], step: timedelta) -> list[Waiting]:
    """The minority that may start a site which has no scan yet.

    A start in the past makes no true reading late, so even one sensor will do.
    """
    waiting = [w for w in waiting if not _from_the_future(w, step)]
    if not waiting:
        return []
    middle = _later_median(w.first.stamp for w in waiting)
    return [w for w in waiting if abs(w.first.stamp - middle) <= LONGEST_GAP_RUN]


def _survivors(heard: Sequence[Heard], closed: datetime, timeline: Timeline) -> list[Waiting]:
    """The minority that may take a site on from its last closed scan."""
    step = timeline.step
    left_behind = [
        sensor.before.received
        for sensor in heard
        if sensor.before and not sensor.waiting and closed - sensor.before.stamp < step
    ]
    fell_silent = _later_median(left_behind) if left_behind else None
    resuming = Counter(timeline.scan_of(s.waiting.first.stamp) for s in heard if s.waiting)

    def believed(waiting: Waiting, known: bool) -> bool:
        # A clock that has run ahead for a while has filled the next scans in advance. Only a
        # sensor that is on our own time once the others are silent can show that it has not.
        if is_punctual(waiting, step) and _outlasts(waiting, fell_silent, step):
            return True
        if closed <= waiting.first.received and _from_the_future(waiting, step):
            return False
        company = resuming[timeline.scan_of(waiting.first.stamp)]
        leap = waiting.first.stamp - closed
        if fell_silent is not None and waiting.first.received < fell_silent:
            return False
        if company > max(len(left_behind), 1):
            return True
        goes_on = waiting.newest.stamp - waiting.first.stamp >= step
        in_earnest = (
            fell_silent is None or company > 1 or (goes_on and waiting.first.received > fell_silent)
        )
        return leap <= (LONGEST_GAP_RUN if known and in_earnest else step)

    return [s.waiting for s in heard if s.waiting and believed(s.waiting, s.before is not None)]


def _from_the_future(waiting: Waiting, step: timedelta) -> bool:
    return waiting.first.stamp - waiting.first.received > step


def is_punctual(waiting: Waiting, step: timedelta) -> bool:
    """Its newest reading was stamped about when it arrived, and not well after."""
    return -step / 2 <= waiting.newest.received - waiting.newest.stamp <= step


def _outlasts(waiting: Waiting, fell_silent: datetime | None, step: timedelta) -> bool:
    """It has gone on reporting for a whole step of real time with the others silent."""
    alone_since = max(waiting.first.received, fell_silent or waiting.first.received)
    return waiting.newest.received - alone_since >= step


def _later_median(times: Iterable[datetime]) -> datetime:
    ordered = sorted(times)
    return ordered[len(ordered) // 2]
