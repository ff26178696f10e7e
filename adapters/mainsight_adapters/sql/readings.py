"""One site's readings, and the line between those that scans have taken and those that wait."""

import asyncio
import math
from collections.abc import Collection, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.intake import store_batch
from mainsight_adapters.sql.leases import hold_fence
from mainsight_adapters.sql.schema import confirmations, readings, sites, tags
from mainsight_core.history import Intake, Lease, StoreError
from mainsight_core.telemetry.gather import LONGEST_GAP_RUN
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.site_clock import Arrival, Heard, Waiting

FIRST, LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_QUEUE_S = 20


class SqlReadings:
    def __init__(self, database: Database, site_id: int, tag_ids: Mapping[str, int]) -> None:
        """`tag_ids` holds the site's sensors of today; readings of former ones are left alone."""
        self._database = database
        self._site_id = site_id
        self._tag_ids = tag_ids
        self._the_site = sites.c.id == site_id
        self._its_tags = tags.c.id.in_(tag_ids.values())
        self._ends = _ends_of_each_tag().where(self._its_tags).order_by(tags.c.id)
        # A site's batches queue here, and not each on a connection that other sites need.
        self._turn_to_add = asyncio.Lock()

    async def add(self, batch: Sequence[Reading], received: datetime) -> Intake:
        try:
            async with asyncio.timeout(_QUEUE_S):
                await self._turn_to_add.acquire()
        except TimeoutError:
            raise StoreError("the database is not keeping up with this site's readings") from None
        try:
            async with self._database.writing() as connection:
                closed = await self._closed(connection)
                intake, fresh = await store_batch(
                    self._database, connection, self._tag_ids, batch, closed, received
                )
                if fresh:
                    note = sa.update(sites).where(self._the_site).values(last_received=received)
                    await connection.execute(note)
            return intake
        finally:
            self._turn_to_add.release()

    async def newest(self) -> Mapping[str, datetime]:
        last = sa.select(sa.func.max(readings.c.time)).where(readings.c.tag_id == tags.c.id)
        query = sa.select(tags.c.name, last.scalar_subquery()).where(self._its_tags)
        async with self._database.reading() as connection:
            return {tag: time for tag, time in await connection.execute(query) if time is not None}

    async def last_received(self) -> datetime | None:
        query = sa.select(sites.c.last_received).where(self._the_site)
        async with self._database.reading() as connection:
            time: datetime | None = await connection.scalar(query)
        return time

    async def heard(self, closed: datetime | None, until: datetime | None) -> list[Heard]:
        bounds = {"closed": closed or FIRST, "until": until or LAST}
        async with self._database.reading() as connection:
            rows = await connection.execute(self._ends, bounds)
        return [_heard_from(tuple(row)) for row in rows]

    async def first_stamp(self, since: datetime) -> datetime | None:
        first = sa.select(sa.func.min(readings.c.time)).where(
            readings.c.tag_id == tags.c.id, readings.c.time >= since
        )
        query = sa.select(sa.func.min(first.scalar_subquery())).where(self._its_tags)
        async with self._database.reading() as connection:
            stamp: datetime | None = await connection.scalar(query)
        return stamp

    async def count_at(self, stamp: datetime) -> int:
        real, confirmed = (
            sa.select(table.c.tag_id).where(self._among(table), table.c.time == stamp)
            for table in (readings, confirmations)
        )
        query = sa.select(sa.func.count()).select_from(sa.union(real, confirmed).subquery())
        async with self._database.reading() as connection:
            return (await connection.execute(query)).scalar_one()

    async def close(self, opened: datetime, scan: datetime, lease: Lease) -> None:
        async with self._database.writing() as connection:
            await hold_fence(connection, self._site_id, lease)
            closed = await self._closed(connection)
            if closed is not None and closed >= scan:
                return
            if closed is None or opened - closed > LONGEST_GAP_RUN:
                await self._pass_over(connection, closed or FIRST, opened)
            await connection.execute(sa.update(sites).where(self._the_site).values(closed=scan))

    async def window(self, opened: datetime, scan: datetime) -> list[Reading]:
        async with self._database.reading() as connection:
            return await readings_between(connection, self._tag_ids, opened, scan)

    def _among(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.tag_id.in_(self._tag_ids.values())

    async def _pass_over(self, connection: AsyncConnection, after: datetime, to: datetime) -> None:
        """No scan will be run in this period, so what it holds has come late."""
        real, confirmed = (
            sa.and_(self._among(table), table.c.time > after, table.c.time <= to)
            for table in (readings, confirmations)
        )
        await connection.execute(sa.update(readings).where(real).values(late=True))
        await connection.execute(sa.delete(confirmations).where(confirmed))

    async def _closed(self, connection: AsyncConnection) -> datetime | None:
        """Locks the site's row, so that a reading is either in its scan or marked late."""
        query = sa.select(sites.c.closed).where(self._the_site).with_for_update(key_share=True)
        closed: datetime | None = await connection.scalar(query)
        return closed


async def readings_between(
    connection: AsyncConnection,
    tag_ids: Mapping[str, int],
    after: datetime,
    to: datetime,
    *,
    late: bool = False,
    tables: Collection[sa.Table] = (readings, confirmations),
) -> list[Reading]:
    """Those stamped in (after, to]. A confirmation is left out beside a real one of its stamp."""
    names = {number: tag for tag, number in tag_ids.items()}
    found: dict[tuple[int, datetime], Reading] = {}
    for table in tables:
        query = sa.select(table.c.tag_id, table.c.time, table.c.value, table.c.good)
        query = query.where(table.c.tag_id.in_(names), table.c.time > after, table.c.time <= to)
        if table is readings and not late:
            query = query.where(~readings.c.late)
        for number, time, stored, good in await connection.execute(query):
            value = math.nan if stored is None else stored
            reading = Reading(names[number], time, value, good, confirmed=table is confirmations)
            found.setdefault((number, time), reading)
    return list(found.values())


def _ends_of_each_tag() -> sa.Select[Any]:
    """Stamp and arrival of the last reading up to :closed, then the first and last up to :until.

    Each is one seek in the primary key, however long the backlog is.
    """
    time = readings.c.time
    closed, until = (sa.bindparam(name, type_=time.type) for name in ("closed", "until"))
    waits = sa.and_(time > closed, time <= until)
    columns = [
        sa.select(column).where(readings.c.tag_id == tags.c.id, among).order_by(order).limit(1)
        for among, order in (
            (time <= closed, time.desc()),
            (waits, time.asc()),
            (waits, time.desc()),
        )
        for column in (time, readings.c.received)
    ]
    return sa.select(*(column.scalar_subquery() for column in columns)).select_from(tags)


def _heard_from(row: tuple[Any, ...]) -> Heard:
    before, first, newest = (Arrival(*row[i : i + 2]) if row[i] else None for i in (0, 2, 4))
    return Heard(before, Waiting(first, newest) if first and newest else None)
