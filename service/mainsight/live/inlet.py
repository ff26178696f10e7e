"""The way in for readings, on any replica."""

import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

from mainsight.live.parts import SiteParts
from mainsight_core.history import Intake, StoreError
from mainsight_core.telemetry.readings import Reading

# A replica that is not ready gets no more readings, so it cannot wait for one to be stored.
_REFUSAL_COUNTS_S = 10.0


class Inlet:
    """The Sink of one source, or of HTTP."""

    def __init__(self, parts: SiteParts, source: str) -> None:
        self._parts = parts
        self._source = source
        self._refused: tuple[str, float] | None = None
        parts.metrics.expect(parts.name, source)

    @property
    def refusal(self) -> str | None:
        """Why the last batch was not stored, if that was lately."""
        if self._refused and time.monotonic() - self._refused[1] < _REFUSAL_COUNTS_S:
            return self._refused[0]
        return None

    async def accept(self, batch: Sequence[Reading]) -> Intake:
        """The readings are stored when it returns, and the owner has been told."""
        parts = self._parts
        try:
            intake = await parts.readings.add(batch, datetime.now(UTC))
        except StoreError as error:
            self._refused = str(error), time.monotonic()
            raise
        self._refused = None
        parts.metrics.readings(parts.name, self._source, intake)
        if intake.accepted:
            await parts.feed.publish(parts.name, "readings")
        return intake

    async def newest(self) -> Mapping[str, datetime]:
        return await self._parts.readings.newest()
