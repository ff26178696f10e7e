"""The feed of a service that runs as one process."""

import asyncio
from collections import defaultdict
from datetime import datetime


class MemoryFeed:
    """Keeps only each site's newest scan time, so a listener that falls behind costs nothing."""

    def __init__(self) -> None:
        self._newest: dict[str, datetime] = {}
        self._changed: dict[str, asyncio.Event] = defaultdict(asyncio.Event)

    async def publish(self, site: str, time: datetime) -> None:
        self._newest[site] = time
        if changed := self._changed.pop(site, None):
            changed.set()

    async def wait_for_scan(self, site: str, after: datetime | None) -> None:
        while site not in self._newest or (after is not None and self._newest[site] <= after):
            await self._changed[site].wait()
