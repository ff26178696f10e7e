"""Whether a site's latest estimate still speaks for the present.

Its own time cannot tell, since scans may run at any age and any pace.
"""

from datetime import UTC, datetime, timedelta
from time import monotonic

from mainsight.api.served import ServedSite
from mainsight.live.health import SiteHealth
from mainsight.live.silence import longest_silence

_HEALTH_KEPT_S = 1.0


def why_stale(served: ServedSite, health: SiteHealth, latest: datetime) -> str | None:
    config, timeline = served.config, served.config.site.timeline
    two_scans = 2 * timeline.step
    overdue = two_scans + timedelta(seconds=config.telemetry.wait_seconds)
    standing = served.messages.standing_for(latest)
    if health.silent:
        last = health.last_received
        since = f"since {timeline.in_words(last)}" if last else "lately"
        return f"no reading has come {since}"
    if health.trouble:
        return f"scans are held up: {health.trouble}"
    if health.owner is None:
        return health.why_not_ready or "no replica is running the site's scans"
    if health.open_scan and health.open_scan.time - latest > two_scans:
        reached = timeline.in_words(health.open_scan.time)
        return f"readings have moved on to {reached}, and wait for a scan"
    if standing > max(overdue, longest_silence(config)):
        return f"no scan has followed it for {standing.total_seconds() / 60:.0f} minutes"
    return None


class Freshness:
    """`why_stale` for the busiest route, sparing the store most of its questions.

    A site's health is used again for a second, but only to say "fresh", and never past the
    moment at which a silence would begin.
    """

    def __init__(self) -> None:
        self._known: dict[ServedSite, tuple[SiteHealth, float]] = {}

    async def why_stale(self, served: ServedSite, latest: datetime) -> str | None:
        if served in self._known:
            health, asked = self._known[served]
            if (
                monotonic() - asked < _HEALTH_KEPT_S
                and health.last_received
                and datetime.now(UTC) - health.last_received <= longest_silence(served.config)
                and why_stale(served, health, latest) is None
            ):
                return None
        asked, health = monotonic(), await served.health()
        self._known[served] = health, asked
        return why_stale(served, health, latest)
