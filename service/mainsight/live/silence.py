"""The `no_telemetry` alarm of a running site. No scan runs in a silence, so the clock must tell."""

import asyncio
import logging
from datetime import UTC, datetime, timedelta
from math import inf

from mainsight.live.parts import SiteParts
from mainsight.live.trouble import Trouble
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.diagnosis.alarms.alarm import Alarm, AlarmKind
from mainsight_core.history import AlarmFilter, Lease
from mainsight_core.timeline import Timeline

_LOOK_EVERY_S = 1.0
_LONGEST_REST_S = 15.0  # the wall clock may be set meanwhile
_RECONNECTING = timedelta(seconds=30)  # a new owner's sources get this long to deliver

_log = logging.getLogger(__name__)


def longest_silence(config: SiteConfig) -> timedelta:
    """By default one scan's readings may go missing, and the next be as late as the wait allows."""
    telemetry = config.telemetry
    default_s = 2 * config.site.timeline.step_s + telemetry.wait_seconds
    return timedelta(seconds=telemetry.silence_seconds or default_s)


def is_by_clock(alarm: Alarm) -> bool:
    """A run of empty scans raises `no_telemetry` too. Each clears only its own."""
    return alarm.kind is AlarmKind.NO_TELEMETRY and alarm.as_of is None


class SilenceWatch:
    """Goes by what is stored, so that a new owner neither doubles the alarm nor drops it."""

    def __init__(self, parts: SiteParts, lease: Lease, began: datetime) -> None:
        self._parts = parts
        self._lease = lease
        self._began = began
        self._limit = longest_silence(parts.config)

    async def run(self) -> None:
        """Until cancelled, or the lease is lost."""
        trouble = Trouble("the watch for silence")
        while True:
            rest_s = _LOOK_EVERY_S
            with trouble.noted():
                rest_s = await self.look(datetime.now(UTC))
            await asyncio.sleep(rest_s)

    async def look(self, now: datetime) -> float:
        """Returns the seconds until the next look. A site that is heard needs few."""
        parts, kind = self._parts, AlarmKind.NO_TELEMETRY
        policy = parts.config.site.alarms.policy(kind)
        standing = await parts.alarms.standing(AlarmFilter(kinds=[kind]))
        last = await parts.readings.last_received()
        left_s = -inf if last is None else (self._limit - (now - last)).total_seconds()
        heard = left_s >= 0
        grace = self._limit if last is None else min(self._limit, _RECONNECTING)
        if heard and any(is_by_clock(stored.alarm) for stored in standing):
            await parts.alarms.clear(kind, parts.name, now, self._lease)
            await parts.feed.publish(parts.name, "alarm")
            _log.info("readings have returned")
        elif policy.enabled and not standing and not heard and now - self._began > grace:
            message = _message(parts.config.site.timeline, last, self._limit)
            alarm = Alarm(kind, parts.name, message, now, priority=policy.priority)
            await parts.alarms.raise_alarm(alarm, self._lease)
            await parts.feed.publish(parts.name, "alarm")
            _log.warning("%s", message)
        return min(max(left_s, _LOOK_EVERY_S), _LONGEST_REST_S)


def _message(timeline: Timeline, last: datetime | None, limit: timedelta) -> str:
    since = f"since {timeline.in_words(last)}" if last else "yet"
    return (
        f"No good reading has come in time for a scan {since}, so there is no fresh estimate. "
        f"Check the telemetry link. [telemetry] silence_seconds allows {limit.total_seconds():g}."
    )
