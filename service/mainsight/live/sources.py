"""Keeping a live source running."""

import asyncio
import logging
import time
from dataclasses import replace

from mainsight.live.trouble import in_words, is_foreseen
from mainsight_core.telemetry.source import Sink, Source, SourceStatus

_FIRST_RETRY_S, _LAST_RETRY_S = 0.5, 30.0

_log = logging.getLogger(__name__)


class RestartingSource:
    """A source that is started again whenever it ends."""

    def __init__(self, source: Source, sink: Sink) -> None:
        self._source = source
        self._sink = sink
        self._down: str | None = "it has not started"

    @property
    def status(self) -> SourceStatus:
        status = self._source.status
        return replace(status, subscribed=False, trouble=self._down) if self._down else status

    async def run(self) -> None:
        """Until cancelled."""
        retry_s = _FIRST_RETRY_S
        while True:
            began, self._down = time.monotonic(), None
            try:
                await self._source.run(self._sink)
                raise RuntimeError("it ended without a cause")
            except Exception as error:
                if time.monotonic() - began > _LAST_RETRY_S:
                    retry_s = _FIRST_RETRY_S
                self._down = f"it stopped, and will start again: {in_words(error)}"
                name, trace = self._source.status.name, not is_foreseen(error)
                _log.error("%s: %s", name, self._down, exc_info=trace)
            await asyncio.sleep(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
