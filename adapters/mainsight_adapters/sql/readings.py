"""One site's readings, and the line between those that scans have taken and those that wait."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.schema import readings, sites, tags
from mainsight_core.history import Intake
from mainsight_core.telemetry.readings import Reading
from mainsight_core.telemetry.site_clock import Arrival, Heard, Waiting

_ROWS_AT_ONCE = 2000  # other requests get their turn between two inserts
_FIRST, _LAST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)


class SqlReadings:
    def __init__(self, database: Database, site_id: int, tag_ids: Mapping[str, int]) -> None:
        """`tag_ids` holds the site's sensors of today; readings of former ones are left alone."""
        self._database = database
        self._tag_ids = tag_ids
        self._the_site = sites.c.id == site_id
        self._its_readings = readings.c.tag_id.in_(tag_ids.values())
        self._ends = _ends_of_each_tag().where(tags.c.id.in_(tag_ids.values()))

    async def add(self, batch: Sequence[Reading], received: datetime) -> Intake:
        insert = self._database.insert(readings).on_conflict_do_nothing().returning(readings.c.late)
        stored = late = 0
        async with self._database.writing() as connection:
            closed = await self._closed(connection)
            for start in range(0, len(batch), _ROWS_AT_ONCE):
                rows = [
                    {
                        "tag_id": self._tag_ids[reading.tag],
                        "time": reading.time,
                        "value": None if math.isnan(reading.value) else reading.value,
                        "good": reading.good,
                        "late": closed is not None and reading.time <= closed,
                        "received": received,
                    }
                    for reading in batch[start : start + _ROWS_AT_ONCE]
                ]
                marks = (await connection.scalars(insert, rows)).all()
                stored += len(marks)
                late += sum(marks)
        return Intake(accepted=stored - late, late=late, duplicates=len(batch) - stored)

    async def heard(self, closed: datetime | None, until: datetime | None) -> list[Heard]:
        bounds = {"closed": closed or _FIRST, "until": until or _LAST}
        async with self._database.reading() as connection:
            rows = await connection.execute(self._ends, bounds)
        return [_heard_from(tuple(row)) for row in rows]

    async def first_stamp(self, since: datetime) -> datetime | None:
        first = sa.select(sa.func.min(readings.c.time)).where(
            readings.c.tag_id == tags.c.id, readings.c.time >= since
        )
        query = sa.select(sa.func.min(first.scalar_subquery())).where(
            tags.c.id.in_(self._tag_ids.values())
        )
        async with self._database.reading() as connection:
            stamp: datetime | None = await connection.scalar(query)
        return stamp

    async def count_at(self, stamp: datetime) -> int:
        query = sa.select(sa.func.count()).where(self._its_readings, readings.c.time == stamp)
        async with self._database.reading() as connection:
            return (await connection.execute(query)).scalar_one()

    async def close(self, opened: datetime, scan: datetime) -> None:
        async with self._database.writing() as connection:
            if await self._closed(connection) is None:
                passed_over = sa.update(readings).where(
                    self._its_readings, readings.c.time <= opened
                )
                await connection.execute(passed_over.values(late=True))
            await connection.execute(sa.update(sites).where(self._the_site).values(closed=scan))

    async def window(self, opened: datetime, scan: datetime) -> list[Reading]:
        query = (
            sa.select(tags.c.name, readings.c.time, readings.c.value, readings.c.good)
            .join_from(readings, tags)
            .where(self._its_readings, readings.c.time > opened, readings.c.time <= scan)
            .where(~readings.c.late)
        )
        async with self._database.reading() as connection:
            rows = await connection.execute(query)
        return [
            Reading(tag, time, math.nan if value is None else value, good)
            for tag, time, value, good in rows
        ]

    async def _closed(self, connection: AsyncConnection) -> datetime | None:
        """Locks the site's row, so that a reading is either in its scan or marked late."""
        query = sa.select(sites.c.closed).where(self._the_site).with_for_update()
        closed: datetime | None = await connection.scalar(query)
        return closed


def _ends_of_each_tag() -> sa.Select[Any]:
    """Stamp and arrival of the last reading up to :closed, then the first and last up to :until.

    Each is one seek in the primary key, however long the backlog is.
    """
    other = readings.alias()
    closed, until = (sa.bindparam(name, type_=readings.c.time.type) for name in ("closed", "until"))
    waits = sa.and_(other.c.time > closed, other.c.time <= until)
    query: sa.Select[Any] = sa.select().select_from(tags)
    for end, among in (
        (sa.func.max, other.c.time <= closed),
        (sa.func.min, waits),
        (sa.func.max, waits),
    ):
        time = sa.select(end(other.c.time)).where(other.c.tag_id == tags.c.id, among)
        row = readings.alias()
        at_end = row.c.time == time.correlate(tags).scalar_subquery()
        query = query.outerjoin(row, sa.and_(row.c.tag_id == tags.c.id, at_end))
        query = query.add_columns(row.c.time, row.c.received)
    return query


def _heard_from(row: tuple[Any, ...]) -> Heard:
    before, first, newest = (Arrival(*row[i : i + 2]) if row[i] else None for i in (0, 2, 4))
    return Heard(before, Waiting(first, newest) if first and newest else None)
