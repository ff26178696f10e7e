"""Sorts a batch of readings into those in time, those late and confirmations, and stores them."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.schema import confirmations, microseconds, readings
from mainsight_core.history import Intake
from mainsight_core.telemetry.readings import Reading

_ROWS_AT_ONCE = 5000  # other requests get their turn between two inserts

_Row = tuple[Any, ...]  # begins with its key: tag and time
_GOOD = 3


async def store_batch(
    database: Database,
    connection: AsyncConnection,
    tag_ids: Mapping[str, int],
    batch: Sequence[Reading],
    closed: datetime | None,
    received: datetime,
) -> tuple[Intake, bool]:
    """Also says whether a good, real reading came in time. The caller holds the site's row."""

    async def insert(table: sa.Table, rows: Sequence[_Row]) -> int:
        return await database.insert_new(connection, table, rows) if rows else 0

    line, arrival = -math.inf if closed is None else microseconds(closed), microseconds(received)
    fresh = bad = late = dropped = 0
    confirmed: list[_Row] = []
    for start in range(0, len(batch), _ROWS_AT_ONCE):
        in_time: list[_Row] = []
        too_late: list[_Row] = []
        for reading in batch[start : start + _ROWS_AT_ONCE]:
            time = microseconds(reading.time)
            value = None if math.isnan(reading.value) else float(reading.value)
            row = (tag_ids[reading.tag], time, value, bool(reading.good))
            if not reading.confirmed:
                (in_time if time > line else too_late).append((*row, time <= line, arrival))
            elif time > line:
                confirmed.append((*row, arrival))
            else:
                dropped += 1
        in_time = _first_of_each(in_time)
        fresh += await insert(readings, [row for row in in_time if row[_GOOD]])
        bad += await insert(readings, [row for row in in_time if not row[_GOOD]])
        late += await insert(readings, _first_of_each(too_late))
    accepted = fresh + bad
    for start in range(0, len(confirmed), _ROWS_AT_ONCE):
        rows = _first_of_each(confirmed[start : start + _ROWS_AT_ONCE])
        accepted += await insert(confirmations, await _without_real_ones(connection, rows))
    return Intake(accepted, late, len(batch) - accepted - late - dropped, dropped), fresh > 0


def _first_of_each(rows: Sequence[_Row]) -> list[_Row]:
    return list({row[:2]: row for row in reversed(rows)}.values())[::-1]


async def _without_real_ones(connection: AsyncConnection, rows: Sequence[_Row]) -> list[_Row]:
    time = sa.type_coerce(readings.c.time, sa.BigInteger)
    query = sa.select(readings.c.tag_id, time).where(
        readings.c.tag_id.in_({row[0] for row in rows}), time.in_({row[1] for row in rows})
    )
    real = {tuple(key) for key in await connection.execute(query)}
    return [row for row in rows if row[:2] not in real]
