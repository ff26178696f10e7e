"""Hands readings to the sink, for as long as it takes."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress

from mainsight_adapters.mqtt.rejects import Rejects
from mainsight_core.history import StoreError
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.source import Sink

OUTBOX_READINGS = 200_000
_BATCH_READINGS = 5000
_LONGEST_PAUSE_S = 2.0

log = logging.getLogger(__name__)


class Delivery:
    def __init__(self, site: str) -> None:
        self.trouble: str | None = None
        self._site = site

    async def store(self, sink: Sink, readings: Sequence[Reading]) -> None:
        pause_s = 0.1
        try:
            while readings:
                try:
                    await sink.accept(readings)
                    return
                except StoreError as error:
                    if self.trouble is None:
                        log.warning("%s: MQTT readings wait for the store: %s", self._site, error)
                    self.trouble = f"readings wait for the store: {error}"
                await asyncio.sleep(pause_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
        finally:
            self.trouble = None


class Outbox:
    """Holds readings that the broker will not send again. When it is full, the oldest go."""

    def __init__(self, site: str, rejects: Rejects) -> None:
        self.delivery = Delivery(site)
        self._rejects = rejects
        self._waiting: deque[Reading] = deque()
        self._offered: list[Reading] = []
        self._filled = asyncio.Event()

    def add(self, readings: Iterable[Reading]) -> None:
        self._waiting.extend(readings)
        excess = range(len(self._waiting) - OUTBOX_READINGS)
        if lost := sum(not self._waiting.popleft().confirmed for _ in excess):
            reason = f"{OUTBOX_READINGS} readings wait for the store, so the oldest are dropped"
            self._rejects.add("any topic", reason, lost)
        if self._waiting:
            self._filled.set()

    async def drain(self, sink: Sink) -> None:
        """Until cancelled, and then once more if the store is quick about it."""
        self._filled = asyncio.Event()  # an event is tied to the loop that first waits on it
        try:
            while True:
                await self._empty(sink)
                self._filled.clear()
                await self._filled.wait()
        except asyncio.CancelledError:
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._empty(sink)
            raise

    async def _empty(self, sink: Sink) -> None:
        while self._offered or self._waiting:
            if not self._offered:
                count = min(len(self._waiting), _BATCH_READINGS)
                self._offered = [self._waiting.popleft() for _ in range(count)]
            await self.delivery.store(sink, self._offered)
            self._offered = []
