"""A site on one replica, whether or not that replica owns it."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from mainsight.live.health import SiteHealth
from mainsight.live.inlet import Inlet
from mainsight.live.parts import SiteParts
from mainsight.live.silence import longest_silence
from mainsight.live.sources import RestartingSource
from mainsight.live.tenure import Tenure
from mainsight.live.waiting import store_answers
from mainsight.settings import ServiceSettings
from mainsight_core.diagnosis.alarms.alarm import AlarmKind
from mainsight_core.history import Lease, StoreError
from mainsight_core.telemetry.source import Source

_HEALTH_S = 5.0


class LiveSite:
    def __init__(
        self, parts: SiteParts, sources: Sequence[Source], settings: ServiceSettings
    ) -> None:
        self.parts = parts
        self.http = Inlet(parts, "http")
        self.tenure: Tenure | None = None
        self.store_trouble: str | None = None  # the replica's, whose heartbeat tries a write
        self._settings = settings
        self._inlets = [Inlet(parts, source.status.name) for source in sources]
        self._sources = [
            RestartingSource(*pair) for pair in zip(sources, self._inlets, strict=True)
        ]

    @property
    def owned(self) -> bool:
        return self.tenure is not None and self.tenure.holds

    def own(self, lease: Lease, has_rivals: Callable[[], bool]) -> None:
        self.tenure = Tenure(self.parts, self._sources, self._settings, lease, has_rivals)

    async def health(self) -> SiteHealth:
        """Never raises: a store that fails is a reason not to be ready."""
        parts, tenure = self.parts, self.tenure
        holder, last, silent = None, None, False
        reasons = [self.store_trouble, *(inlet.refusal for inlet in (self.http, *self._inlets))]
        try:
            async with store_answers(_HEALTH_S):
                holder = await parts.leases.holder()
                last = await parts.readings.last_received()
                standing = await parts.alarms.standing()
        except StoreError as error:
            reasons.insert(0, str(error))
        else:
            if last is None:
                silent = any(stored.alarm.kind is AlarmKind.NO_TELEMETRY for stored in standing)
            else:
                silent = datetime.now(UTC) - last > longest_silence(parts.config)
        if tenure and (not tenure.holds or (holder and holder.fence > tenure.lease.fence)):
            tenure = None
        sources = tuple(source.status for source in self._sources) if tenure else ()
        if tenure and tenure.loop.trouble.with_store:
            reasons.append(tenure.loop.trouble.cause)
        reasons = [next(filter(None, reasons), None)]  # one word on the store is enough
        if self._sources and not (tenure or holder or reasons[0]):
            reasons.append("no replica owns the site, so none of its sources is subscribed")
        reasons += [
            f"{source.name} is not subscribed" + (f": {source.trouble}" if source.trouble else "")
            for source in sources
            if not source.subscribed
        ]
        return SiteHealth(
            owned=tenure is not None,
            owner=tenure.lease.owner if tenure else holder.owner if holder else None,
            open_scan=tenure.loop.open_scan if tenure else None,
            trouble=tenure.loop.trouble.cause if tenure else None,
            sources=sources,
            last_received=last,
            silent=silent,
            why_not_ready="; ".join(filter(None, reasons)) or None,
        )
