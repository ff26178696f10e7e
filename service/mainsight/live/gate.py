"""Applies the closing rule to a site's stored readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from mainsight.ports import ReadingStore
from mainsight_core.telemetry.closing import Tick, closing_time, ticks_after
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.telemetry.leftovers import lone_stamps, may_be_leftovers, without_leftovers
from mainsight_core.telemetry.site_clock import Heard, horizon, site_clock
from mainsight_core.timeline import Timeline


@dataclass(frozen=True)
class OpenScan:
    time: datetime
    closes: datetime | None  # by the wall clock, if nothing more comes; None if it then never does


class Gate:
    """Remembers only how long it has waited, so a restart gives stragglers a fresh wait."""

    def __init__(self, readings: ReadingStore, timeline: Timeline, wait_s: float) -> None:
        self._readings = readings
        self._timeline = timeline
        self._wait = timedelta(seconds=wait_s)
        self._ticks: tuple[Tick, ...] = ()
        self._began: datetime | None = None

    async def open_scan(self, closed: datetime | None, now: datetime) -> OpenScan | None:
        """The first scan after `closed` that has readings, and when it closes."""
        step = self._timeline.step
        heard = await self._readings.heard(closed, horizon(closed, now))
        passed_over = False
        if closed is None:
            current = without_leftovers(heard, await self._outlasted(heard), self._timeline)
            heard, passed_over = current, current != heard
        clock = site_clock(heard, closed, self._timeline)
        self._began = min(self._began or now, now)  # the wall clock may have been set back
        self._ticks = ticks_after(self._ticks, clock, closed, self._began, step)
        stamps = [sensor.waiting.first.stamp for sensor in heard if sensor.waiting]
        if not stamps:
            return None
        if clock is None:
            # Too few to go by, unless a poll has confirmed all the rest for this very scan.
            scan = self._timeline.scan_of(min(stamps))
            whole = scan <= now and await self._readings.count_at(scan) == len(heard)
            return OpenScan(scan, now if whole else None)
        first = min(stamps) if closed else await self._start_of_history(clock.since)
        if passed_over:
            first = min(stamp for stamp in stamps if stamp >= first)
        scan = self._timeline.scan_of(first)
        filled = await self._readings.count_at(scan)
        closes = closing_time(
            scan,
            heard,
            self._ticks,
            sensors_at_scan=filled,
            now=now,
            step=step,
            wait=self._wait,
        )
        first_in_part = closed is None and filled < len(heard)
        if closes and first_in_part and may_be_leftovers(heard, scan, self._timeline):
            first_heard = min(s.waiting.first.received for s in heard if s.waiting)
            closes = max(closes, max(first_heard, self._began) + self._wait)
        return OpenScan(scan, closes)

    async def _outlasted(self, heard: Sequence[Heard]) -> set[datetime]:
        """The stamps of old values that a poll has confirmed beside the newest readings."""
        timeline, lone = self._timeline, lone_stamps(heard, self._timeline)
        if not lone:
            return set()
        scan = timeline.scan_of(max(s.waiting.newest.stamp for s in heard if s.waiting))
        opened = scan - 2 * timeline.step  # the newest scan may not have had its poll yet
        if min(lone) > opened:
            return set()
        confirmed = {r.tag for r in await self._readings.window(opened, scan) if r.confirmed}
        newest = await self._readings.newest() if confirmed else {}
        return {stamp for tag, stamp in newest.items() if tag in confirmed and stamp <= opened}

    async def _start_of_history(self, stamp: datetime) -> datetime:
        """Go back as far as the readings join up. What lies further back is a wrong clock's."""
        while True:
            earlier = await self._readings.first_stamp(stamp - LONGEST_GAP_RUN)
            if earlier is None or earlier >= stamp:
                return stamp
            stamp = earlier
