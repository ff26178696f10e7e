"""Readings on their way to the store, which wait in order for as long as it is away."""

import asyncio
import logging
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import islice

from mainsight_core.history import StoreError
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.source import Sink

_BATCH = 5000
_FIRST_RETRY_S, _LAST_RETRY_S = 0.2, 5.0

_log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._waiting: deque[Reading] = deque()
        self._filled = asyncio.Event()
        self._emptied = asyncio.Event()
        self.trouble: str | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, readings: Sequence[Reading]) -> None:
        self._waiting.extend(readings)
        self._filled.set()

    async def emptied(self) -> None:
        while self._waiting:
            self._emptied.clear()
            await self._emptied.wait()

    async def store_is_back(self) -> None:
        await self.emptied()
        while await self.newest() is None:
            await asyncio.sleep(_FIRST_RETRY_S * 5)

    async def newest(self) -> Mapping[str, datetime] | None:
        """Each tag's newest stored stamp, or None while the store is away."""
        try:
            stamps = await self._sink.newest()
        except StoreError as error:
            self.trouble = f"the store is away: {error}"
            return None
        if not self._waiting:
            self.trouble = None
        return stamps

    async def run(self) -> None:
        """Until cancelled."""
        retry_s = _FIRST_RETRY_S
        while True:
            while not self._waiting:
                self._emptied.set()
                self._filled.clear()
                await self._filled.wait()
            batch = list(islice(self._waiting, _BATCH))
            try:
                await self._sink.accept(batch)
            except Exception as error:
                if not isinstance(error, StoreError) and self.trouble is None:
                    _log.exception("OPC UA readings could not be stored")
                self.trouble = f"readings wait in memory, as the store is away: {error}"
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)
            else:
                for _ in batch:
                    self._waiting.popleft()
                self.trouble, retry_s = None, _FIRST_RETRY_S
