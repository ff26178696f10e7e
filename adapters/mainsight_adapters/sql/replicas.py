"""The heartbeats of the replicas that share a database."""

import sqlalchemy as sa

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.leases import lapsed, new_term
from mainsight_adapters.sql.schema import replicas


class SqlReplicas:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def beat(self, owner: str, ttl_s: float) -> int:
        gone = lapsed(self._database, replicas)
        # A frozen replica may hold its own row, and nobody should wait for that.
        unlocked = sa.select(replicas.c.owner).where(gone).with_for_update(skip_locked=True)
        others = sa.select(sa.func.count()).where(replicas.c.owner != owner, ~gone)
        async with self._database.leasing() as connection:
            term = await new_term(self._database, connection, ttl_s)
            enter = self._database.insert(replicas).values(owner=owner, **term)
            await connection.execute(
                enter.on_conflict_do_update(index_elements=["owner"], set_=term)
            )
            await connection.execute(sa.delete(replicas).where(replicas.c.owner.in_(unlocked)))
            return 1 + (await connection.execute(others)).scalar_one()

    async def leave(self, owner: str) -> None:
        async with self._database.leasing() as connection:
            await connection.execute(sa.delete(replicas).where(replicas.c.owner == owner))
