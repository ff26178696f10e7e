"""One site's look ahead, from its stored checkpoint: once for each scan, however many ask."""

import asyncio
import time
from collections.abc import Sequence
from datetime import datetime
from functools import partial

from mainsight.lookahead.question import Question
from mainsight.lookahead.queue import Queue, Unavailable
from mainsight.ports import ScanStore
from mainsight_adapters.files.site import SiteConfig
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.prospect import Comparison, Prospect
from mainsight_core.timeline import DAY_S

_PAUSE_S = 30  # after a failure, so that a site which hangs the process cannot keep it to itself


class Outlooks:
    """An answer says which scan it is from, which may be later than the one asked for."""

    def __init__(self, config: SiteConfig, scans: ScanStore, queue: Queue) -> None:
        self._site, self._model = config.site, config.model_path.read_bytes()
        self._scans, self._queue = scans, queue
        self._newest: Prospect | None = None
        self._running: asyncio.Task[None] | None = None
        self._failure: tuple[float, str] | None = None  # until when it stands, and why

    async def forecast(self, scan: datetime) -> Prospect:
        """Raises Unavailable."""
        for _ in range(2):  # the one in hand may be from the scan before
            if self._newest and self._newest.time >= scan:
                break
            if self._failure and time.monotonic() < self._failure[0]:
                raise Unavailable(self._failure[1])
            if self._running is None or self._running.done():
                self._running = self._queue.begin(self._renew())
            await asyncio.shield(self._running)
        if self._newest is None or self._newest.time < scan:
            raise Unavailable("the saved state is older than the latest scan")
        return self._newest

    async def what_if(self, changes: Sequence[Change], span_s: int) -> Comparison:
        """Raises Busy or Unavailable."""

        async def compared() -> Comparison:
            with self._queue.room_for_a_what_if():
                answer: Comparison = await self._queue.ask(partial(self._request, span_s, changes))
            return answer

        return await asyncio.shield(self._queue.begin(compared()))

    async def _renew(self) -> None:
        try:
            self._newest = await self._queue.ask(partial(self._request, DAY_S, None))
        except Unavailable as error:
            if error.__cause__:  # the process was lost, and did not merely decline
                self._failure = time.monotonic() + _PAUSE_S, str(error)
            raise

    async def _request(self, span_s: int, changes: Sequence[Change] | None) -> object:
        if (checkpoint := await self._scans.checkpoint()) is None:
            raise Unavailable("no state has been saved yet")
        return Question(self._site, self._model, span_s), checkpoint, changes
