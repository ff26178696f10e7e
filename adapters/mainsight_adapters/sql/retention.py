"""Deletes one site's old history, in batches too small to hold up anything else."""

from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.leases import hold_fence
from mainsight_adapters.sql.schema import Instant, confirmations, readings, scans, tags
from mainsight_core.history import Lease

READINGS_AT_ONCE = 2000
SCANS_AT_ONCE = 10


class SqlRetention:
    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id

    async def prune(
        self, keep_readings: timedelta | None, keep_estimates: timedelta | None, lease: Lease
    ) -> int:
        if keep_readings is None and keep_estimates is None:
            return 0
        query = sa.select(sa.func.max(scans.c.time), sa.type_coerce(self._database.now(), Instant))
        async with self._database.writing() as connection:
            await hold_fence(connection, self._site_id, lease)
            rows = await connection.execute(query.where(scans.c.site_id == self._site_id))
            last_scan, now = rows.one()
            if last_scan is None:
                return 0
            # A plant whose clock has leapt ahead must not take the history with it.
            present, deleted = min(last_scan, now), 0
            if (cutoff := _before(present, keep_readings)) is not None:
                deleted += await self._readings_up_to(connection, cutoff)
            if (cutoff := _before(present, keep_estimates)) is not None:
                deleted += await self._scans_before(connection, cutoff)
            return deleted

    async def _readings_up_to(self, connection: AsyncConnection, cutoff: datetime) -> int:
        """Those of former sensors too."""
        its_tags = sa.select(tags.c.id).where(tags.c.site_id == self._site_id)
        tag_ids = (await connection.scalars(its_tags)).all()
        deleted = 0
        for table in (readings, confirmations):
            old = table.alias()
            batch = sa.select(old.c.tag_id, old.c.time).limit(READINGS_AT_ONCE - deleted)
            batch = batch.where(old.c.tag_id.in_(tag_ids), old.c.time <= cutoff)
            delete = sa.delete(table).where(sa.tuple_(table.c.tag_id, table.c.time).in_(batch))
            deleted += (await connection.execute(delete)).rowcount
        return deleted

    async def _scans_before(self, connection: AsyncConnection, cutoff: datetime) -> int:
        batch = sa.select(scans.c.id).where(scans.c.site_id == self._site_id, scans.c.time < cutoff)
        ids = (await connection.scalars(batch.order_by(scans.c.time).limit(SCANS_AT_ONCE))).all()
        if ids:
            await connection.execute(sa.delete(scans).where(scans.c.id.in_(ids)))
        return len(ids)


def _before(present: datetime, keep: timedelta | None) -> datetime | None:
    try:
        return None if keep is None else present - max(keep, timedelta(0))
    except OverflowError:  # longer than the calendar
        return None
