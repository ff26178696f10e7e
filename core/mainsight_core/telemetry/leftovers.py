"""Telling the start of a site's history from values that are merely old.

A subscription begins with each tag's last change, which for a status may be a month back. Such a
leftover says nothing of the site's time, even if most sensors send one.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime

from mainsight_core.telemetry.site_clock import Heard, is_punctual
from mainsight_core.timeline import Timeline


def lone_stamps(heard: Sequence[Heard], timeline: Timeline) -> list[datetime]:
    """Of the sensors that have sent a single reading, and that one over a step after its stamp."""
    return [stamp for sensor in heard if (stamp := _lone_stamp(sensor, timeline))]


def without_leftovers(
    heard: Sequence[Heard], outlasted: Collection[datetime], timeline: Timeline
) -> list[Heard]:
    """What a site with no scan yet has heard, with leftovers taken for nothing.

    A lone reading is one if its stamp is in `outlasted`: a poll found the value unchanged in a
    later scan. So is each of them if other sensors are on the wall clock's time, unless that is
    one sensor against most of the site in one scan, which is how a wrong clock looks.
    """
    lone = lone_stamps(heard, timeline)
    punctual = sum(1 for s in heard if s.waiting and is_punctual(s.waiting, timeline.step))
    largest_row = max(Counter(map(timeline.scan_of, lone)).values(), default=0)
    live = punctual > 1 or (punctual == 1 and 2 * largest_row <= len(heard))
    leftovers = set(lone) if live else set(lone) & set(outlasted)
    return [Heard() if _lone_stamp(s, timeline) in leftovers else s for s in heard]


def may_be_leftovers(heard: Sequence[Heard], scan: datetime, timeline: Timeline) -> bool:
    """Only a few lone readings speak for starting at this scan, and a poll may yet outlast them."""
    openers = [s for s in heard if s.waiting and timeline.scan_of(s.waiting.first.stamp) == scan]
    return 0 < 2 * len(openers) <= len(heard) and all(_lone_stamp(s, timeline) for s in openers)


def _lone_stamp(sensor: Heard, timeline: Timeline) -> datetime | None:
    if sensor.waiting is None or sensor.waiting.first != sensor.waiting.newest:
        return None
    only = sensor.waiting.first
    return only.stamp if only.received - only.stamp > timeline.step else None
