"""How a site is doing, as one replica sees it."""

from dataclasses import dataclass
from datetime import datetime

from mainsight.live.gate import OpenScan
from mainsight_core.telemetry.source import SourceStatus


@dataclass(frozen=True)
class SiteHealth:
    """Only the owner has `open_scan`, `trouble` and `sources`. The rest is true on any replica."""

    owned: bool  # by this replica
    owner: str | None  # None if the site is between owners, or the store cannot say
    open_scan: OpenScan | None
    trouble: str | None  # why scans cannot run at present
    sources: tuple[SourceStatus, ...]
    last_received: datetime | None  # when the last new reading came, by the wall clock
    silent: bool
    why_not_ready: str | None

    @property
    def ready(self) -> bool:
        """Readings are accepted, and every source is subscribed or is run by another replica."""
        return self.why_not_ready is None
