"""One site's scans: estimates in blocks, each under the names it was made with."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql import encoding
from mainsight_adapters.sql.alarms import SqlAlarms
from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.leases import hold_fence
from mainsight_adapters.sql.schema import blocks, checkpoints, layouts, scan_details, scans, sites
from mainsight_core.diagnosis.alarms.alarm import Alarm
from mainsight_core.history import Layout, Lease, Progress, ScanSummary, Series, StoredEstimate
from mainsight_core.results import Estimate, Quantity, ScanStatus, Verdict


class SqlScans:
    def __init__(self, database: Database, site_id: int, layout_id: int) -> None:
        """`layout_id` names the arrays of the estimates that will be committed."""
        self._database = database
        self._site_id = site_id
        self._layout_id = layout_id
        self._its_scans = scans.c.site_id == site_id
        self._layouts_read: dict[int, Layout] = {}  # a stored layout never changes

    async def commit(
        self,
        estimate: Estimate,
        checkpoint: bytes | None,
        seconds: float,
        lease: Lease,
        alarms: Sequence[Alarm] = (),
    ) -> None:
        summary = sa.insert(scans).values(
            site_id=self._site_id,
            layout_id=self._layout_id,
            time=estimate.time,
            status=estimate.status.value,
            reasons=list(estimate.reasons),
            readings_used=estimate.count(Verdict.USED),
            readings_rejected=estimate.count(Verdict.REJECTED),
            iterations=int(estimate.iterations),
            seconds=seconds,
        )
        rows = [
            {"quantity": quantity.value, "number": number, "data": data}
            for quantity, band in estimate.quantities.items()
            for number, data in enumerate(encoding.blocks_of(band))
        ]
        details = sa.insert(scan_details).values(details=encoding.details_of(estimate))
        async with self._database.writing() as connection:
            await hold_fence(connection, self._site_id, lease)
            scan_id = await connection.scalar(summary.returning(scans.c.id))
            await connection.execute(details.values(scan_id=scan_id))
            if rows:
                await connection.execute(sa.insert(blocks).values(scan_id=scan_id), rows)
            if checkpoint is not None:
                keep = self._database.insert(checkpoints)
                await connection.execute(
                    keep.values(site_id=self._site_id, state=checkpoint).on_conflict_do_update(
                        index_elements=["site_id"], set_={"state": keep.excluded.state}
                    )
                )
            if alarms:
                log = SqlAlarms(self._database, self._site_id)
                await log.record(connection, alarms, estimate.time)

    async def checkpoint(self) -> bytes | None:
        query = sa.select(checkpoints.c.state).where(checkpoints.c.site_id == self._site_id)
        async with self._database.reading() as connection:
            state: bytes | None = await connection.scalar(query)
        return state

    async def progress(self) -> Progress:
        estimated = sa.select(sa.func.max(scans.c.time)).where(self._its_scans).scalar_subquery()
        query = sa.select(sites.c.closed, estimated).where(sites.c.id == self._site_id)
        async with self._database.reading() as connection:
            return Progress(*(await connection.execute(query)).one())

    async def times_after(self, time: datetime | None, limit: int) -> list[datetime]:
        query = sa.select(scans.c.time).where(self._its_scans).order_by(scans.c.time).limit(limit)
        if time is not None:
            query = query.where(scans.c.time > time)
        async with self._database.reading() as connection:
            return list(await connection.scalars(query))

    async def summaries(
        self, start: datetime | None, end: datetime | None, limit: int
    ) -> list[ScanSummary]:
        columns = (scans.c[field.name] for field in fields(ScanSummary))
        query = sa.select(*columns).where(self._within(start, end))
        async with self._database.reading() as connection:
            rows = await connection.execute(query.order_by(scans.c.time.desc()).limit(limit))
        return [
            ScanSummary(time, ScanStatus(status), tuple(reasons), *counts)
            for time, status, reasons, *counts in reversed(rows.all())
        ]

    async def estimate(
        self, time: datetime | None, quantities: Collection[Quantity]
    ) -> StoredEstimate | None:
        query = sa.select(scans, scan_details.c.details).join_from(scans, scan_details)
        query = query.where(self._within(time, time)).order_by(scans.c.time.desc()).limit(1)
        async with self._database.reading() as connection:
            scan = (await connection.execute(query)).first()
            if scan is None:
                return None
            layout = await self._layout(connection, scan.layout_id)
            rows = await connection.execute(
                sa.select(blocks.c.quantity, blocks.c.data)
                .where(blocks.c.scan_id == scan.id, blocks.c.quantity.in_(map(str, quantities)))
                .order_by(blocks.c.quantity, blocks.c.number)
            )
        pieces = defaultdict(list)
        for quantity, data in rows:
            pieces[quantity].append(data)
        stored = map(Quantity, scan.details["quantities"])
        estimate = Estimate(
            scan.time,
            ScanStatus(scan.status),
            tuple(scan.reasons),
            {q: encoding.band_from(pieces[q.value]) for q in stored if q in quantities},
            encoding.forecasts_from(scan.details),
            encoding.fits_from(scan.details),
            scan.iterations,
            link_state=encoding.link_states_from(scan.details, layout),
        )
        return StoredEstimate(estimate, layout)

    async def layouts(self) -> list[Layout]:
        async with self._database.reading() as connection:
            return list((await self._every_layout(connection)).values())

    async def series(
        self, quantity: Quantity, element: str, start: datetime | None, end: datetime | None
    ) -> Series:
        rows: list[tuple[datetime, bytes | None]] = []
        async with self._database.reading() as connection:
            for layout_id, layout in (await self._every_layout(connection)).items():
                names = layout.elements.get(quantity, ())
                position = names.index(element) if element in names else None
                query = _element_by_scan(quantity, position).where(
                    self._within(start, end), scans.c.layout_id == layout_id
                )
                rows += ((time, data) for time, data in await connection.execute(query))
        rows.sort(key=lambda row: row[0])
        band = encoding.band_from(data or encoding.NO_VALUE for _, data in rows)
        return Series(tuple(time for time, _ in rows), band)

    def _within(self, start: datetime | None, end: datetime | None) -> sa.ColumnElement[bool]:
        bounds = [] if start is None else [scans.c.time >= start]
        bounds += [] if end is None else [scans.c.time <= end]
        return sa.and_(self._its_scans, *bounds)

    async def _every_layout(self, connection: AsyncConnection) -> Mapping[int, Layout]:
        query = sa.select(layouts.c.id).where(layouts.c.site_id == self._site_id)
        return {i: await self._layout(connection, i) for i in await connection.scalars(query)}

    async def _layout(self, connection: AsyncConnection, layout_id: int) -> Layout:
        if layout_id not in self._layouts_read:
            query = sa.select(layouts.c.names).where(layouts.c.id == layout_id)
            names = (await connection.execute(query)).scalar_one()
            self._layouts_read[layout_id] = encoding.layout_from(names)
        return self._layouts_read[layout_id]


def _element_by_scan(quantity: Quantity, position: int | None) -> sa.Select[datetime, bytes | None]:
    """Each scan's time and the element's bytes, cut from its one block by the database."""
    if position is None:
        return sa.select(scans.c.time, sa.null())
    number, offset = divmod(position, encoding.BLOCK_ELEMENTS)
    size = encoding.ELEMENT_BYTES
    its_block = sa.and_(
        blocks.c.scan_id == scans.c.id,
        blocks.c.quantity == quantity.value,
        blocks.c.number == number,
    )
    data = sa.func.substr(blocks.c.data, offset * size + 1, size, type_=sa.LargeBinary)
    # As a subquery it is one seek for each scan. A join could be planned as a walk over all blocks.
    return sa.select(scans.c.time, sa.select(data).where(its_block).scalar_subquery())
