"""Whether a site's latest estimate still speaks for the present.

Its own time cannot tell, since scans may run at any age and any pace.
"""

from datetime import datetime, timedelta

from mainsight.api.served import ServedSite
from mainsight.live.health import SiteHealth
from mainsight.live.silence import longest_silence
from mainsight_adapters.files.cells import time_cell


def why_stale(served: ServedSite, health: SiteHealth, latest: datetime) -> str | None:
    config = served.config
    two_scans = 2 * config.site.timeline.step
    overdue = two_scans + timedelta(seconds=config.telemetry.wait_seconds)
    standing = served.messages.standing_for(latest)
    if health.silent:
        last = health.last_received
        since = f"since {time_cell(last.replace(microsecond=0))}" if last else "lately"
        return f"no reading has come {since}"
    if health.trouble:
        return f"scans are held up: {health.trouble}"
    if health.owner is None:
        return health.why_not_ready or "no replica is running the site's scans"
    if health.open_scan and health.open_scan.time - latest > two_scans:
        return f"readings have moved on to {time_cell(health.open_scan.time)}, and wait for a scan"
    if standing > max(overdue, longest_silence(config)):
        return f"no scan has followed it for {standing.total_seconds() / 60:.0f} minutes"
    return None
