"""Transactions on Postgres that outlive its restarts, and end in time whatever it does."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import asyncpg
import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection, create_async_engine

from mainsight_adapters.sql.postgres_url import PostgresUrl
from mainsight_adapters.store_urls import without_secrets
from mainsight_core.history import StoreError

FAILURES = (
    sa.exc.DBAPIError,
    sa.exc.TimeoutError,
    asyncpg.PostgresError,
    asyncpg.InterfaceError,
    asyncpg.InternalClientError,
    asyncpg.TargetServerAttributeNotMatched,
    OSError,
)
_LOCK_NOT_AVAILABLE = "55P03"


@dataclass(frozen=True)
class Patience:
    """In seconds."""

    connection_s: float = 5  # for a new connection, for a free one, and for its first answer
    lock_s: float = 5  # for another transaction's lock
    stall_s: float = 10  # the server's, with a client that has stopped in mid-transaction
    transaction_s: float = 20


class Blocked(StoreError):
    """Another transaction held a lock for too long."""


async def connect(url: PostgresUrl, patience: Patience) -> "asyncpg.Connection[Any]":
    try:
        return await asyncpg.connect(
            url.dsn, timeout=url.connect_timeout_s or patience.connection_s
        )
    except ValueError as error:  # an option's value, or a host name that cannot be one
        raise ConnectionError(str(error)) from None


class Pool:
    def __init__(
        self, url: PostgresUrl, patience: Patience, size: int, *, read_only: bool = False
    ) -> None:
        self._url = url
        self._patience = patience
        self._settings = _settings(patience)
        self._engine = create_async_engine(
            "postgresql+asyncpg://",
            async_creator=lambda: connect(url, patience),
            pool_size=size,
            max_overflow=0,
            pool_timeout=patience.connection_s,
            isolation_level="REPEATABLE READ" if read_only else "READ COMMITTED",
            execution_options={"postgresql_readonly": read_only},
        )
        # A polite goodbye waits for the server, which may be the very thing that has hung.
        sa.event.listen(self._engine.sync_engine, "close", _hang_up)
        sa.event.listen(self._engine.sync_engine, "connect", self._note_new, insert=True)
        self._being_set_up: dict[asyncio.Task[Any] | None, asyncio.TimerHandle] = {}

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[AsyncConnection]:
        try:
            connection = await self._begin()
            watchdog = _Watchdog(connection, self._patience.transaction_s)
            try:
                yield connection
                await connection.commit()
            except FAILURES as error:
                if watchdog.fired:
                    raise TimeoutError from error
                raise
            finally:
                await watchdog.close()
        except FAILURES as error:
            # Not chained: the driver's error quotes the statement's values.
            raise self._explained(error) from None

    async def close(self) -> None:
        await self._engine.dispose()

    async def _begin(self, *, again: bool = True) -> AsyncConnection:
        """The first statement shows whether a pooled connection has outlived its server."""
        try:
            connection = await self._engine.connect()
        finally:
            if timer := self._being_set_up.pop(asyncio.current_task(), None):
                timer.cancel()
        watchdog = _Watchdog(connection, self._patience.connection_s)
        try:
            await connection.exec_driver_sql(self._settings)
        except BaseException as error:
            await watchdog.close()
            if isinstance(error, FAILURES) and watchdog.fired:
                raise TimeoutError from error
            if isinstance(error, FAILURES) and again:
                await self._engine.dispose()  # the idle ones are as dead as this
                return await self._begin(again=False)
            raise
        watchdog.cancel()
        return connection

    def _note_new(self, connection: Any, _: object) -> None:
        """SQLAlchemy asks a new connection some questions of its own, with no time limit."""
        self._being_set_up[asyncio.current_task()] = asyncio.get_running_loop().call_later(
            self._patience.connection_s, _hang_up, connection, None
        )

    def _explained(self, error: Exception) -> StoreError:
        name = f"the database {self._url.place}"
        if isinstance(error, sa.exc.TimeoutError):
            return StoreError(f"{name} is too busy: no connection came free in time")
        cause = getattr(error, "orig", None) or error
        if getattr(cause, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            return Blocked(f"{name} is busy: another transaction holds a lock that is needed")
        if isinstance(error, sa.exc.DBAPIError):
            cause = cause.__cause__ or cause  # asyncpg's own words
        return StoreError(f"{name} failed: {without_secrets(cause, self._url.dsn)}")


class _Watchdog:
    """Cuts the connection at the deadline, which fails whatever waits on it."""

    def __init__(self, connection: AsyncConnection, seconds: float) -> None:
        assert connection.sync_connection is not None
        self._connection = connection
        self._driver: Any = connection.sync_connection.connection.driver_connection
        self._timer = asyncio.get_running_loop().call_later(seconds, self._fire)
        self.fired = False

    def cancel(self) -> None:
        self._timer.cancel()

    async def close(self) -> None:
        """Roll back what is not committed and give the connection back, even if cancelled."""
        await asyncio.shield(self._close())

    async def _close(self) -> None:
        try:
            if self._driver.is_closed():
                await self._connection.invalidate()
            await self._connection.close()
        except FAILURES:
            if not self._connection.closed:
                await self._connection.invalidate()
                await self._connection.close()
        finally:
            self.cancel()

    def _fire(self) -> None:
        self.fired = True
        self._driver.terminate()


def _hang_up(connection: Any, _: object) -> None:
    connection.driver_connection.terminate()


def _settings(patience: Patience) -> str:
    """For one transaction, so that they hold behind a connection pooler too."""
    durable = "coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on')"
    values = {
        "lock_timeout": f"'{patience.lock_s * 1000:.0f}'",
        "idle_in_transaction_session_timeout": f"'{patience.stall_s * 1000:.0f}'",
        "statement_timeout": f"'{patience.transaction_s * 1000:.0f}'",
        "synchronous_commit": durable,
        # Every query has its index. A plan made while a table was small must not outlast that.
        "enable_seqscan": "'off'",
        "jit": "'off'",
    }
    return "SELECT " + ", ".join(f"set_config('{k}', {v}, true)" for k, v in values.items())
