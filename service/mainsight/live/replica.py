"""One of the identical processes that share a database, and the sites that it takes on."""

import asyncio
import logging
import os
import secrets
import socket
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress

from mainsight.live.sharing import Sharing
from mainsight.live.site import LiveSite
from mainsight.live.trouble import Trouble
from mainsight.live.waiting import end, store_answers
from mainsight.ports import ReplicaStore
from mainsight_core.history import StoreError

_ROUNDS_PER_LEASE = 10
_LONGEST_ROUND_S = 1.5
_PATIENCE_ROUNDS = 3  # how long a free site is left to a replica that has fewer
_LEAVE_S = 3.0

_log = logging.getLogger(__name__)


class Replica:
    def __init__(self, sites: Sequence[LiveSite], replicas: ReplicaStore, lease_s: float) -> None:
        # A container that restarts has the same host name and process ID as before.
        self.name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
        self._sites = {site.parts.name: site for site in sites}
        self._replicas = replicas
        self._lease_s = lease_s
        self._round_s = min(lease_s / _ROUNDS_PER_LEASE, _LONGEST_ROUND_S)
        self._sharing = Sharing(self.name, _PATIENCE_ROUNDS * self._round_s)
        self._trouble = Trouble("sharing out the sites")
        self._count = 1

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Inside, it has taken its share of the free sites. On the way out it releases them."""
        rounds = []
        try:
            await self._round()
            rounds.append(asyncio.create_task(self._keep_sharing()))
            yield
        finally:
            await end(*rounds)
            tenures = [site.tenure for site in self._sites.values() if site.tenure]
            for tenure in tenures:
                tenure.give_up()
            with suppress(StoreError):
                async with store_answers(_LEAVE_S):
                    await self._replicas.leave(self.name)
            for tenure in tenures:
                await tenure.until_over()

    async def _keep_sharing(self) -> None:
        while True:
            await asyncio.sleep(self._round_s)
            await self._round()

    async def _round(self) -> None:
        with self._trouble.noted():
            async with store_answers(self._lease_s):
                self._count = await self._replicas.beat(self.name, self._lease_s)
                await self._share()
        for site in self._sites.values():
            site.store_trouble = self._trouble.cause

    async def _share(self) -> None:
        owners = {name: await self._owner_of(site) for name, site in self._sites.items()}
        moves = self._sharing.moves(owners, self._count, time.monotonic())
        for site in (self._sites[name] for name in moves.take):
            if site.tenure is None or site.tenure.over:
                lease = await site.parts.leases.acquire(self.name, self._lease_s)
                if lease is not None:
                    site.own(lease, has_rivals=lambda: self._count > 1)
        if moves.give_up and (tenure := self._sites[moves.give_up].tenure):
            _log.info("handing over to a replica that has fewer", extra={"site": moves.give_up})
            tenure.give_up()

    async def _owner_of(self, site: LiveSite) -> str | None:
        if site.owned:
            return self.name
        holder = await site.parts.leases.holder()
        return holder.owner if holder and holder.owner != self.name else None
