"""Who runs a site, and the fence that keeps a former owner from writing."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.schema import leases
from mainsight_core.history import Holder, Lease, LeaseLost


class SqlLeases:
    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id
        self._free = sa.or_(leases.c.owner.is_(None), lapsed(database, leases))

    async def acquire(self, owner: str, ttl_s: float) -> Lease | None:
        # An owner may take its own lease anew: the answer to its last try may have been lost.
        take = sa.update(leases).where(
            leases.c.site_id == self._site_id, sa.or_(self._free, leases.c.owner == owner)
        )
        async with self._database.leasing() as connection:
            term = await new_term(self._database, connection, ttl_s)
            take = take.values(owner=owner, fence=leases.c.fence + 1, **term)
            fence = await connection.scalar(take.returning(leases.c.fence))
        return None if fence is None else Lease(owner, fence)

    async def renew(self, lease: Lease, ttl_s: float) -> bool:
        renew = sa.update(leases).where(_is_newest(self._site_id, lease))
        async with self._database.leasing() as connection:
            term = await new_term(self._database, connection, ttl_s)
            return (await connection.execute(renew.values(**term))).rowcount == 1

    async def release(self, lease: Lease) -> None:
        release = sa.update(leases).where(_is_newest(self._site_id, lease)).values(owner=None)
        async with self._database.leasing() as connection:
            await connection.execute(release)

    async def holder(self) -> Holder | None:
        query = sa.select(leases.c.owner, leases.c.fence, leases.c.expires)
        query = query.where(leases.c.site_id == self._site_id, ~self._free)
        async with self._database.reading() as connection:
            row = (await connection.execute(query)).first()
        return None if row is None else Holder(*row)


async def hold_fence(connection: AsyncConnection, site_id: int, lease: Lease) -> None:
    """Raise LeaseLost, or else keep the lease from changing hands until the transaction ends.

    Call it before locking the site's row, so that all writers take their locks in one order.
    """
    query = sa.select(leases.c.fence).where(_is_newest(site_id, lease))
    if await connection.scalar(query.with_for_update(read=True)) is None:
        raise LeaseLost(f"{lease.owner} no longer holds the site: lease {lease.fence} has ended")


async def new_term(database: Database, connection: AsyncConnection, ttl_s: float) -> dict[str, Any]:
    """The values that keep a lease's or a replica's row alive."""
    return {
        "presence": await database.presence(connection),
        "renewed": database.now(),
        "expires": database.now() + sa.literal(round(ttl_s * 1e6), sa.BigInteger),
    }


def lapsed(database: Database, table: sa.Table) -> sa.ColumnElement[bool]:
    return sa.or_(table.c.expires <= database.now(), database.has_ended(table))


def _is_newest(site_id: int, lease: Lease) -> sa.ColumnElement[bool]:
    return sa.and_(
        leases.c.site_id == site_id, leases.c.fence == lease.fence, leases.c.owner == lease.owner
    )
