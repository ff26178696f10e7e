"""All that a replica runs for a site while it holds the lease, and no longer."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from mainsight.live.loop import ScanLoop
from mainsight.live.parts import SiteParts
from mainsight.live.pruning import keep_pruning
from mainsight.live.shelves import keep_expiring
from mainsight.live.silence import SilenceWatch
from mainsight.live.sources import RestartingSource
from mainsight.live.trouble import Trouble
from mainsight.live.waiting import end, store_answers
from mainsight.monitoring.logs import logging_for
from mainsight.settings import ServiceSettings
from mainsight_core.history import Lease, LeaseLost, StoreError

_RENEWALS_PER_LEASE = 5
_RELEASE_S = 3.0  # after that, the lease is left to run out

_log = logging.getLogger(__name__)


class Tenure:
    """Begins when it is made. The lease is renewed by a task that waits for no other work."""

    def __init__(
        self,
        parts: SiteParts,
        sources: Sequence[RestartingSource],
        settings: ServiceSettings,
        lease: Lease,
        has_rivals: Callable[[], bool],
    ) -> None:
        self._parts = parts
        self._sources = sources
        self._settings = settings
        self._has_rivals = has_rivals
        self._ending = asyncio.Event()
        self.lease = lease
        self.loop = ScanLoop(parts, lease)
        with logging_for(parts.name):
            self._task = asyncio.create_task(self._run())

    @property
    def holds(self) -> bool:
        return not self._ending.is_set()

    @property
    def over(self) -> bool:
        """Nothing of it runs any more, so another can begin."""
        return self._task.done()

    def give_up(self) -> None:
        self._ending.set()

    async def until_over(self) -> None:
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        parts, lease = self._parts, self.lease
        _log.info("this replica, %s, now owns the site (fence %d)", lease.owner, lease.fence)
        jobs = [
            self._renew(),
            self.loop.run(),
            SilenceWatch(parts, lease, datetime.now(UTC)).run(),
            keep_expiring(parts),
            keep_pruning(parts.retention, self._settings, lease),
            *(source.run() for source in self._sources),
        ]
        tasks = [asyncio.create_task(job) for job in jobs]
        for task in tasks:
            task.add_done_callback(self._end_if_failed)
        try:
            await self._ending.wait()
        finally:
            self._ending.set()
            await end(*tasks)
            await parts.estimator.stop()
            with suppress(StoreError):  # last, so that the next owner's sources meet none of ours
                async with store_answers(_RELEASE_S):
                    await parts.leases.release(lease)
            _log.info("this replica no longer owns the site")

    def _end_if_failed(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            if self.holds:
                trace = None if isinstance(error, LeaseLost) else error
                _log.warning("giving up the site: %s", error, exc_info=trace)
            self.give_up()

    async def _renew(self) -> None:
        ttl_s, trouble = self._settings.lease_seconds, Trouble("renewing the lease")
        renewed = time.monotonic()
        while True:
            await asyncio.sleep(ttl_s / _RENEWALS_PER_LEASE)
            asked = time.monotonic()
            with trouble.noted():
                async with store_answers(ttl_s / 2):
                    if not await self._parts.leases.renew(self.lease, ttl_s):
                        raise LeaseLost("another replica has taken it over")
                renewed = asked
            # A lone replica holds on through any outage: its sources keep what they cannot store.
            if trouble.cause and time.monotonic() - renewed > ttl_s and self._has_rivals():
                raise LeaseLost("its lease has run out, and another replica may have taken it")
