"""One site's alarms as they stand, and the log of every change to them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database
from mainsight_adapters.sql.leases import hold_fence
from mainsight_adapters.sql.schema import alarm_changes, alarms, sites
from mainsight_core.diagnosis.alarms import Alarm, AlarmKind
from mainsight_core.history import AlarmChange, Lease, StoredAlarm


class SqlAlarms:
    def __init__(self, database: Database, site_id: int) -> None:
        self._database = database
        self._site_id = site_id
        self._its_alarms = sa.select(alarms).where(alarms.c.site_id == site_id)
        self._its_changes = alarm_changes.c.site_id == site_id

    async def raise_alarm(self, alarm: Alarm, lease: Lease) -> bool:
        async with self._database.writing() as connection:
            await hold_fence(connection, self._site_id, lease)
            return await self.record(connection, [alarm], alarm.raised)

    async def clear(self, kind: AlarmKind, subject: str, time: datetime, lease: Lease) -> bool:
        return await self.raise_alarm(Alarm(kind, subject, "", time, cleared=time), lease)

    async def record(
        self, connection: AsyncConnection, changed: Sequence[Alarm], time: datetime
    ) -> bool:
        """Raise or clear each within the caller's transaction. `time` is that of an update."""
        # One writer of a site's log at a time, so that its ids rise in the order of the commits.
        turn = sa.select(sites.c.id).where(sites.c.id == self._site_id)
        await connection.execute(turn.with_for_update(key_share=True))
        outcomes = [await self._record(connection, alarm, time) for alarm in changed]
        return any(outcomes)

    async def standing(self) -> list[StoredAlarm]:
        query = self._its_alarms.where(alarms.c.cleared.is_(None))
        return await self._oldest_first(query, None)

    async def during(
        self, start: datetime | None, end: datetime | None, limit: int
    ) -> list[StoredAlarm]:
        query = self._its_alarms
        if start is not None:
            query = query.where(sa.or_(alarms.c.cleared.is_(None), alarms.c.cleared >= start))
        if end is not None:
            query = query.where(alarms.c.raised <= end)
        return await self._oldest_first(query, limit)

    async def cursor(self, since: datetime | None = None) -> int:
        end = sa.select(sa.func.max(alarm_changes.c.id)).where(self._its_changes)
        async with self._database.reading() as connection:
            if since is not None:
                later = sa.select(sa.func.min(alarm_changes.c.id))
                first = await connection.scalar(
                    later.where(self._its_changes, alarm_changes.c.time > since)
                )
                if first is not None:
                    return int(first) - 1
            return await connection.scalar(end) or 0

    async def changes_after(self, cursor: int, limit: int) -> list[AlarmChange]:
        query = (
            sa.select(alarm_changes, alarms.c.kind, alarms.c.subject, alarms.c.raised)
            .join_from(alarm_changes, alarms)
            .where(self._its_changes, alarm_changes.c.id > cursor)
            .order_by(alarm_changes.c.id)
            .limit(limit)
        )
        async with self._database.reading() as connection:
            rows = await connection.execute(query)
        return [
            AlarmChange(
                row.id,
                row.change,
                row.time,
                row.recorded,
                row.alarm_id,
                _alarm_from(row, row.time if row.change == "cleared" else None),
            )
            for row in rows
        ]

    async def _record(self, connection: AsyncConnection, alarm: Alarm, time: datetime) -> bool:
        key = {"kind": alarm.kind.value, "subject": alarm.subject}
        query = self._its_alarms.filter_by(**key).where(alarms.c.cleared.is_(None))
        stands = (await connection.execute(query)).first()
        details = {"message": alarm.message, "candidates": list(alarm.candidates)}
        write: sa.Insert | sa.Update
        if stands is None:
            if alarm.cleared is not None:
                return False
            change, time = "raised", alarm.raised
            write = sa.insert(alarms).values(site_id=self._site_id, raised=time, **key)
        elif alarm.cleared is not None:
            change, time, details = "cleared", max(alarm.cleared, stands.raised), stands.details
            write = sa.update(alarms).filter_by(id=stands.id).values(cleared=time)
        elif details != stands.details:
            change, time = "updated", max(time, stands.raised)
            write = sa.update(alarms).filter_by(id=stands.id)
        else:
            return False
        alarm_id = await connection.scalar(write.values(details=details).returning(alarms.c.id))
        line = sa.insert(alarm_changes).values(site_id=self._site_id, alarm_id=alarm_id)
        await connection.execute(
            line.values(change=change, time=time, recorded=self._database.now(), details=details)
        )
        return True

    async def _oldest_first(self, query: sa.Select[Any], limit: int | None) -> list[StoredAlarm]:
        query = query.order_by(alarms.c.raised.desc(), alarms.c.id.desc()).limit(limit)
        async with self._database.reading() as connection:
            rows = (await connection.execute(query)).all()
        return [StoredAlarm(row.id, _alarm_from(row, row.cleared)) for row in reversed(rows)]


def _alarm_from(row: Any, cleared: datetime | None) -> Alarm:
    message, candidates = row.details["message"], tuple(row.details["candidates"])
    return Alarm(AlarmKind(row.kind), row.subject, message, row.raised, cleared, candidates)
