"""Reads the diagnosis that is stored with each scan: running figures, fits and forecasts."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql import encoding
from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.schema import layouts, scan_details, scans
from mainsight_core.details import Figures, Foreseen
from mainsight_core.results import Quantity, SensorFit

_FORECASTS = 2  # a scan stores at most: one scan ahead, and one day


class SqlDetails:
    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id
        self._its_scans = scans.c.site_id == site_id
        # A stored layout never changes.
        self._sensors_read: dict[int, list[list[str]]] = {}
        self._zones_read: dict[int, list[str]] = {}

    async def figures(self, time: datetime) -> Figures:
        async with self._database.reading() as connection:
            details = await self._details(connection, time)
            figures = encoding.figures_from(details)
            if figures.nights or (closed_s := details.get("nights_s")) is None:
                return figures
            holder = await self._details(connection, datetime.fromtimestamp(closed_s, UTC))
        return replace(figures, nights=encoding.figures_from(holder).nights)

    async def fits(
        self, sensor: tuple[str, str, str], start: datetime | None, end: datetime | None, limit: int
    ) -> list[tuple[datetime, SensorFit | None]]:
        period = [self._its_scans]
        period += [] if start is None else [scans.c.time >= start]
        period += [] if end is None else [scans.c.time <= end]
        newest = sa.select(scans.c.time, scans.c.layout_id).where(*period)
        found: dict[datetime, SensorFit] = {}
        async with self._database.reading() as connection:
            rows = await connection.execute(newest.order_by(scans.c.time.desc()).limit(limit))
            listed = rows.all()[::-1]
            for layout_id in {row.layout_id for row in listed}:
                if list(sensor) not in (sensors := await self._sensors(connection, layout_id)):
                    continue
                query = _fit_by_scan(sensors.index(list(sensor))).where(
                    self._its_scans,
                    scans.c.layout_id == layout_id,
                    scans.c.time.between(listed[0].time, listed[-1].time),
                )
                for time, *cells in await connection.execute(query):
                    if any(cells):  # a failed scan has none
                        found[time] = encoding.fit_from(cells)
        return [(row.time, found.get(row.time)) for row in listed]

    async def forecasts(self, zone: str, start: datetime, end: datetime) -> list[Foreseen]:
        period = self._its_scans, scans.c.time.between(start, end)
        used = sa.select(scans.c.layout_id).where(*period).distinct()
        found = []
        async with self._database.reading() as connection:
            for layout_id in list(await connection.scalars(used)):
                if zone not in (zones := await self._zones(connection, layout_id)):
                    continue
                for number in range(_FORECASTS):
                    query = _forecast_by_scan(number, zones.index(zone))
                    rows = await connection.execute(
                        query.where(*period, scans.c.layout_id == layout_id)
                    )
                    found += [
                        Foreseen(made, ahead_s, *(math.nan if n is None else n for n in numbers))
                        for made, ahead_s, *numbers in rows
                        if ahead_s is not None  # a failed scan has none
                    ]
        return found

    async def _details(self, connection: AsyncConnection, time: datetime) -> dict[str, Any]:
        """Empty if the scan has been pruned."""
        query = sa.select(scan_details.c.details).join_from(scans, scan_details)
        return await connection.scalar(query.where(self._its_scans, scans.c.time == time)) or {}

    async def _sensors(self, connection: AsyncConnection, layout_id: int) -> list[list[str]]:
        if layout_id not in self._sensors_read:
            query = sa.select(layouts.c.names["sensors"]).where(layouts.c.id == layout_id)
            self._sensors_read[layout_id] = (await connection.execute(query)).scalar_one()
        return self._sensors_read[layout_id]

    async def _zones(self, connection: AsyncConnection, layout_id: int) -> list[str]:
        if layout_id not in self._zones_read:
            names = layouts.c.names["elements", Quantity.ZONE_DEMAND.value]
            query = sa.select(names).where(layouts.c.id == layout_id)
            self._zones_read[layout_id] = (await connection.execute(query)).scalar_one()
        return self._zones_read[layout_id]


def _forecast_by_scan(number: int, zone: int) -> sa.Select[*tuple[Any, ...]]:
    """Each scan's time, and how far ahead one forecast is, with one zone's numbers in it."""
    details = scan_details.c.details
    cells = (details["forecasts", number, key, zone] for key in ("value", "lower", "upper"))
    ahead_s = details["forecasts", number, "ahead_s"]
    return sa.select(scans.c.time, ahead_s, *cells).join_from(scans, scan_details)


def _fit_by_scan(position: int) -> sa.Select[*tuple[Any, ...]]:
    """Each scan's time and one sensor's cells, cut from the details by the database."""
    cells = (scan_details.c.details["sensors", name, position] for name in encoding.FIT_COLUMNS)
    return sa.select(scans.c.time, *cells).join_from(scans, scan_details)
