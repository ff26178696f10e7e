"""Everything that one site runs on. `server.py` chooses each."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import datetime

from mainsight.monitoring.metrics import Metrics
from mainsight.ports import (
    AlarmStore,
    Estimator,
    Feed,
    LeaseStore,
    LiveState,
    ReadingStore,
    Retention,
    ScanStore,
)
from mainsight_adapters.files.site import SiteConfig


@dataclass(frozen=True, eq=False)
class SiteParts:
    config: SiteConfig
    readings: ReadingStore
    scans: ScanStore
    alarms: AlarmStore
    leases: LeaseStore
    retention: Retention
    feed: Feed
    live: LiveState
    estimator: Estimator
    metrics: Metrics
    share_estimate: Callable[[datetime], Awaitable[object]]  # puts a committed scan in `live`

    @property
    def name(self) -> str:
        return self.config.site.name
