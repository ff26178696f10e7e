"""The database on a Postgres server, which many replicas share."""

import asyncio
import logging
import secrets
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

import asyncpg
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.ext.asyncio import AsyncConnection

from mainsight_adapters.sql.database import Database, Transaction
from mainsight_adapters.sql.migrating import upgrade
from mainsight_adapters.sql.postgres_pool import FAILURES, Blocked, Patience, Pool, connect
from mainsight_adapters.sql.postgres_url import PostgresUrl, postgres_url
from mainsight_core.history import StoreError

_MIGRATION_LOCK = int.from_bytes(b"mainsigh")
_MIGRATION_S = 3600

# The server's own timeout misses a client that froze between two messages of one statement.
_END_STALLED = sa.text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user
      AND application_name = current_setting('application_name')
      AND xact_start IS NOT NULL AND wait_event_type = 'Client'
      AND state_change < clock_timestamp() - make_interval(secs => :stall_s)
""")
# A copy that is restored beside the original has the same id, but not the same oid.
_DEPLOYMENT = sa.text("""
    SELECT id || '-' || oid FROM deployment, pg_database WHERE datname = current_database()
""")

_log = logging.getLogger(__name__)


@asynccontextmanager
async def open_postgres(
    url: str, *, read_only: bool = False, patience: Patience | None = None
) -> AsyncIterator[Database]:
    """Migrated, unless read-only. InputError for a bad URL, StoreError if it cannot be reached."""
    database = PostgresDatabase(postgres_url(url), patience or Patience())
    try:
        if not read_only:
            await database.migrate()
        yield database
    finally:
        await database.close()


class PostgresDatabase(Database):
    def __init__(self, url: PostgresUrl, patience: Patience) -> None:
        self._url = url
        self._patience = patience
        self._readers = Pool(url, patience, 6, read_only=True)
        self._writers = Pool(url, patience, 6)
        brief = replace(
            patience, lock_s=patience.lock_s / 2, transaction_s=patience.transaction_s / 2
        )
        self._leasers = Pool(url, brief, 2)
        # An idle connection that holds an advisory lock, which the server drops when we end.
        self._present: tuple[asyncpg.Connection[Any], int] | None = None
        self._turn_to_appear = asyncio.Lock()

    def reading(self) -> Transaction:
        return self._readers.transaction()

    def writing(self) -> Transaction:
        return self._unblocking(self._writers)

    def leasing(self) -> Transaction:
        return self._unblocking(self._leasers)

    def insert(self, table: sa.Table) -> postgresql.Insert:
        return postgresql.insert(table)

    async def insert_new(
        self, connection: AsyncConnection, table: sa.Table, rows: Sequence[tuple[Any, ...]]
    ) -> int:
        kinds = (column.type.compile(connection.dialect) for column in table.c)
        arrays = ", ".join(f"${n}::{kind}[]" for n, kind in enumerate(kinds, 1))
        statement = (
            f"INSERT INTO {table.name} ({', '.join(table.c.keys())})"
            f" SELECT * FROM unnest({arrays}) ON CONFLICT DO NOTHING"
        )
        columns = tuple(map(list, zip(*rows, strict=True)))
        return (await connection.exec_driver_sql(statement, [columns])).rowcount

    def now(self) -> sa.ColumnElement[int]:
        return _instant("clock_timestamp()")

    async def presence(self, connection: AsyncConnection) -> int | None:
        async with self._turn_to_appear:
            if self._present is not None:
                key = sa.literal(self._present[1], sa.BigInteger)
                if await connection.scalar(sa.select(_nobody_holds(key))):
                    self._disappear()
            if self._present is None:
                with suppress(*FAILURES):  # without it, the others only wait out the lease
                    await self._appear()
            return self._present[1] if self._present else None

    def has_ended(self, table: sa.Table) -> sa.ColumnElement[bool]:
        # A restart of the server drops everyone's lock, and proves nothing.
        since_restart = table.c.renewed > _instant("pg_postmaster_start_time()")
        return sa.and_(
            table.c.presence.is_not(None), since_restart, _nobody_holds(table.c.presence)
        )

    async def migrate(self) -> None:
        """Replicas that start together take turns, and all but the first find nothing to do."""
        slow = replace(self._patience, lock_s=_MIGRATION_S, transaction_s=_MIGRATION_S)
        pool = Pool(self._url, replace(slow, stall_s=max(slow.stall_s, 60)), 1)
        try:
            async with pool.transaction() as connection:
                await connection.execute(
                    sa.text(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
                )
                await upgrade(connection, self._url.place)
                self.deployment = (await connection.execute(_DEPLOYMENT)).scalar_one()
        finally:
            await pool.close()

    async def close(self) -> None:
        self._disappear()
        for pool in (self._readers, self._writers, self._leasers):
            await pool.close()

    @asynccontextmanager
    async def _unblocking(self, pool: Pool) -> AsyncIterator[AsyncConnection]:
        """If a frozen replica is in the way, the caller's next try will not find it there."""
        try:
            async with pool.transaction() as connection:
                yield connection
        except Blocked:
            with suppress(StoreError):
                async with self._readers.transaction() as connection:
                    stall = {"stall_s": self._patience.stall_s}
                    if ended := (await connection.execute(_END_STALLED, stall)).all():
                        _log.warning("ended %d transactions of a stalled replica", len(ended))
            raise

    async def _appear(self) -> None:
        connection, key = await connect(self._url, self._patience), secrets.randbits(63)
        try:
            async with asyncio.timeout(self._patience.connection_s):
                await connection.execute(f"SELECT pg_advisory_lock({key})")
                if connection.get_server_version().major >= 14:
                    await connection.execute("SET idle_session_timeout = 0")
        except BaseException:
            connection.terminate()
            raise
        self._present = connection, key

    def _disappear(self) -> None:
        if self._present is not None:
            self._present[0].terminate()
            self._present = None


def _instant(clock: str) -> sa.ColumnElement[int]:
    return sa.literal_column(f"(extract(epoch FROM {clock}) * 1000000)::bigint", sa.BigInteger)


def _nobody_holds(key: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    return sa.func.pg_try_advisory_xact_lock_shared(key, type_=sa.Boolean)
