"""The live state within one process."""

from datetime import datetime


class MemoryLiveState:
    reachable = True

    def __init__(self) -> None:
        self._parts: dict[tuple[str, str], tuple[datetime, bytes]] = {}

    async def put(self, site: str, part: str, time: datetime, data: bytes) -> None:
        self._parts[site, part] = time, data

    async def get(self, site: str, part: str, time: datetime) -> bytes | None:
        kept, data = self._parts.get((site, part), (None, None))
        return data if kept == time else None
